package provider

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"time"

	"golang.org/x/oauth2"
)

const (
	maxCodeLength    = 8 << 10 // Entra's codes are the longest, at about 2 KB
	maxSubjectLength = 255
)

// A Client is the gateway's registration at a provider.
type Client struct {
	ID          string
	Secret      string
	RedirectURL string
	Now         func() time.Time // nil means time.Now
}

func (c Client) now() time.Time {
	if c.Now == nil {
		return time.Now()
	}
	return c.Now()
}

func (c Client) oauth(endpoint oauth2.Endpoint, scopes []string) *oauth2.Config {
	return &oauth2.Config{
		ClientID: c.ID, ClientSecret: c.Secret, RedirectURL: c.RedirectURL,
		Endpoint: endpoint, Scopes: scopes,
	}
}

// callbackIssuer is what RFC 9207 expects of a callback's iss parameter.
type callbackIssuer struct {
	accepted []string
	required bool
}

// callbackCode returns the callback's code, or the failure that it reports. The
// issuer comes first: another provider's error is not this one's to explain.
func callbackCode(callback url.Values, issuer callbackIssuer) (string, error) {
	for _, name := range []string{"iss", "code", "error"} {
		if len(callback[name]) > 1 {
			return "", fmt.Errorf("the callback repeats its %s parameter", name)
		}
	}
	switch {
	case callback.Has("iss") && !slices.Contains(issuer.accepted, callback.Get("iss")):
		return "", fmt.Errorf("the callback names the issuer %q, expected %q", callback.Get("iss"), issuer.accepted)
	case !callback.Has("iss") && issuer.required:
		return "", errors.New("the callback lacks the iss parameter that the provider advertises")
	case callback.Has("error"):
		return "", &oauthError{by: "the provider", code: callback.Get("error"), description: callback.Get("error_description")}
	case callback.Get("code") == "":
		return "", errors.New("the callback has no code")
	case len(callback.Get("code")) > maxCodeLength:
		return "", fmt.Errorf("the callback's code is longer than %d bytes", maxCodeLength)
	}
	return callback.Get("code"), nil
}

// An oauthError is an OAuth error response.
type oauthError struct{ by, code, description string }

func (r *oauthError) Error() string {
	if r.description == "" {
		return fmt.Sprintf("%s answered %s", r.by, r.code)
	}
	return fmt.Sprintf("%s answered %s: %s", r.by, r.code, r.description)
}

func (r *oauthError) Unwrap() error {
	switch r.code {
	case "access_denied", "user_cancelled_authorize":
		return ErrCancelled
	case "server_error", "temporarily_unavailable":
		return ErrUnavailable
	case "unverified_user_email":
		return ErrEmailUnverified
	}
	return nil
}

// exchange redeems a code, once.
func exchange(ctx context.Context, client *http.Client, config *oauth2.Config, code string, options ...oauth2.AuthCodeOption) (*oauth2.Token, error) {
	token, err := config.Exchange(context.WithValue(ctx, oauth2.HTTPClient, client), code, options...)
	if failed, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		// Its own text would quote the body, which may hold tokens.
		if failed.ErrorCode == "" {
			return nil, fmt.Errorf("the token endpoint answered status %d", failed.Response.StatusCode)
		}
		return nil, &oauthError{by: "the token endpoint", code: failed.ErrorCode, description: failed.ErrorDescription}
	}
	if err != nil {
		return nil, fmt.Errorf("redeeming the code: %w", err)
	}
	return token, nil
}

// checkCredentials redeems a code that was never issued.
// If the provider rejects the code and not the client, then it is reachable and accepts the client's credentials.
func checkCredentials(ctx context.Context, client *http.Client, config *oauth2.Config) error {
	_, err := exchange(ctx, client, config, "gatehouse-check", oauth2.VerifierOption(oauth2.GenerateVerifier()))
	if refused, ok := errors.AsType[*oauthError](err); ok {
		switch refused.code {
		case "invalid_grant", "invalid_request", "bad_verification_code":
			return nil
		}
	}
	if err == nil {
		return errors.New("the token endpoint accepted a code that it never issued")
	}
	return err
}
