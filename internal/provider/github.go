package provider

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"golang.org/x/oauth2"
)

const (
	githubBase = "https://github.com"
	githubAPI  = "https://api.github.com"

	emailsPerPage = 100
	maxEmailPages = 10
)

// GitHubConfig describes an OAuth app on GitHub or GitHub Enterprise Server.
type GitHubConfig struct {
	Client
	// BaseURL is empty for github.com.
	BaseURL string
}

// NewGitHub returns the provider for GitHub accounts.
func NewGitHub(config GitHubConfig) Provider {
	base := canonicalBase(config.BaseURL, githubBase)
	api := base + "/api/v3"
	if base == githubBase {
		api = githubAPI
	}
	return &github{
		base: base,
		api:  api,
		http: newHTTPClient(),
		oauth: config.oauth(oauth2.Endpoint{
			AuthURL:   base + "/login/oauth/authorize",
			TokenURL:  base + "/login/oauth/access_token",
			AuthStyle: oauth2.AuthStyleInParams,
		}, []string{"user:email"}),
	}
}

type github struct {
	base, api string
	http      *http.Client
	oauth     *oauth2.Config
}

func (g *github) Issuer() string { return g.base }

func (g *github) AuthURL(_ context.Context, attempt Attempt) (string, error) {
	return g.oauth.AuthCodeURL(attempt.State, oauth2.S256ChallengeOption(attempt.Verifier)), nil
}

func (g *github) Check(ctx context.Context) error {
	return (&secrets{g.oauth.ClientSecret}).loggable(checkCredentials(ctx, g.http, g.oauth))
}

func (g *github) Profile(ctx context.Context, attempt Attempt, callback url.Values) (_ Profile, err error) {
	hidden := secrets{g.oauth.ClientSecret, attempt.Verifier, callback.Get("code")}
	defer func() { err = hidden.loggable(err) }()

	// GitHub has sent iss, stopped and begun again, so it cannot be required.
	code, err := callbackCode(callback, callbackIssuer{accepted: []string{g.base + "/login/oauth"}})
	if err != nil {
		return Profile{}, err
	}
	token, err := exchange(ctx, g.http, g.oauth, code, oauth2.VerifierOption(attempt.Verifier))
	if err != nil {
		return Profile{}, err
	}
	hidden.add(token.AccessToken, token.RefreshToken)

	// Its email field is the public email address, which comes with no verified flag.
	var user struct {
		ID      int64  `json:"id"` // a login can be given up and taken by someone else
		Login   string `json:"login"`
		Name    string `json:"name"`
		Picture string `json:"avatar_url"`
	}
	if _, err := g.get(ctx, token, "/user", &user); err != nil {
		return Profile{}, err
	}
	if user.ID <= 0 {
		return Profile{}, errors.New("GitHub's /user has no id")
	}
	email, err := g.primaryEmail(ctx, token)
	if err != nil {
		return Profile{}, err
	}
	return Profile{
		Subject:       strconv.FormatInt(user.ID, 10),
		Email:         email.Address,
		EmailVerified: email.Verified,
		Name:          cmp.Or(user.Name, user.Login),
		Picture:       user.Picture,
	}, nil
}

type githubEmail struct {
	Address  string `json:"email"`
	Primary  bool   `json:"primary"`
	Verified bool   `json:"verified"`
}

// receivesMail is false for users.noreply.github.com and its Enterprise forms.
func (e githubEmail) receivesMail() bool {
	return e.Address != "" && !strings.Contains(strings.ToLower(e.Address), "@users.noreply.")
}

// primaryEmail is empty for an account without a usable primary email address.
func (g *github) primaryEmail(ctx context.Context, token *oauth2.Token) (githubEmail, error) {
	// Pages are counted, not taken from Link, so the token goes to no other host.
	for page := 1; page <= maxEmailPages; page++ {
		var emails []githubEmail
		header, err := g.get(ctx, token, fmt.Sprintf("/user/emails?per_page=%d&page=%d", emailsPerPage, page), &emails)
		if err != nil {
			return githubEmail{}, err
		}
		for _, email := range emails {
			if email.Primary && email.receivesMail() {
				return email, nil
			}
		}
		if !strings.Contains(strings.Join(header.Values("Link"), ","), `rel="next"`) {
			return githubEmail{}, nil
		}
	}
	return githubEmail{}, fmt.Errorf("no primary email address in the first %d pages of GitHub's list", maxEmailPages)
}

func (g *github) get(ctx context.Context, token *oauth2.Token, path string, into any) (http.Header, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, g.api+path, nil)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Accept", "application/vnd.github+json")
	token.SetAuthHeader(request)
	response, err := g.http.Do(request)
	if err != nil {
		return nil, err
	}
	defer func() { _ = response.Body.Close() }()

	if response.StatusCode != http.StatusOK {
		var problem struct {
			Message string `json:"message"`
		}
		_ = json.NewDecoder(response.Body).Decode(&problem) // the status alone will do
		return nil, fmt.Errorf("GitHub's %s answered status %d %s", path, response.StatusCode, problem.Message)
	}
	if err := json.NewDecoder(response.Body).Decode(into); err != nil {
		return nil, fmt.Errorf("reading GitHub's %s: %w", path, err)
	}
	return response.Header, nil
}
