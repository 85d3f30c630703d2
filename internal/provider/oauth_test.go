package provider

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/standin/idp"
)

func TestSignIn(t *testing.T) {
	forEach(t, allKinds, func(t *testing.T, kind idp.Kind) {
		person := ana
		person.Email, person.Name = "Zoe+tag@Example.com", "Zoë Иванова"
		if kind != idp.Apple {
			person.Picture = "https://pictures.example.com/zoe.png"
		}
		wantEqual(t, newRig(t, kind).mustSignIn(person), Profile{
			Subject: person.Subject, Email: person.Email, EmailVerified: true, Name: person.Name, Picture: person.Picture,
		})
	})
}

func TestUnverifiedAddressIsReportedAsSuch(t *testing.T) {
	forEach(t, allKinds, func(t *testing.T, kind idp.Kind) {
		profile := newRig(t, kind).mustSignIn(idp.Person{Email: ana.Email, Unverified: true, OtherEmails: []string{"old@example.com"}})
		wantEqual(t, profile.Email, ana.Email)
		wantEqual(t, profile.EmailVerified, false)
	})
}

func TestCancelledConsent(t *testing.T) {
	forEach(t, allKinds, func(t *testing.T, kind idp.Kind) {
		r, attempt := newRig(t, kind), newAttempt()
		callback, err := r.server.Cancel(r.authURL(attempt))
		must(t, err)
		wantEqual(t, callback.Values().Get("state"), attempt.State)
		r.refuses(attempt, callback.Values(), ErrCancelled, "the provider answered")
	})
}

func TestReplayedCallbackIsRefusedWithoutARetry(t *testing.T) {
	forEach(t, allKinds, func(t *testing.T, kind idp.Kind) {
		r := newRig(t, kind)
		attempt, callback := r.consent(ana)
		_, err := r.Profile(t.Context(), attempt, callback)
		must(t, err)
		r.refuses(attempt, callback, nil, "unknown, used or expired")
		wantEqual(t, r.server.Requests(idp.Token), 2)
	})
}

func TestCodeOfAnotherAttemptIsRefused(t *testing.T) {
	forEach(t, allKinds, func(t *testing.T, kind idp.Kind) {
		r := newRig(t, kind)
		_, callback := r.consent(ana)
		cause := "code_verifier does not match"
		if kind == idp.Apple {
			cause = "nonce"
		}
		r.refuses(newAttempt(), callback, nil, cause)
	})
}

func TestCodeOfAnotherProviderIsRefused(t *testing.T) {
	forEach(t, allKinds, func(t *testing.T, kind idp.Kind) {
		r, other := newRig(t, kind), oidcRig(t, idp.Config{SendIssuer: true}, OIDCConfig{})
		attempt, callback := other.consent(ana)
		r.refuses(attempt, callback, nil, "names the issuer")
		wantEqual(t, r.server.Requests(idp.Token), 0)

		callback.Del("iss")
		r.refuses(attempt, callback, nil, "unknown, used or expired")
	})
}

func TestCallbackIssuerIsRequiredOnlyWhenAdvertised(t *testing.T) {
	forEach(t, []idp.Kind{idp.Google, idp.GitHub}, func(t *testing.T, kind idp.Kind) {
		r := newRig(t, kind)
		attempt, callback := r.consent(ana)
		wantEqual(t, callback.Has("iss"), true)
		callback.Del("iss")
		_, err := r.Profile(t.Context(), attempt, callback)
		must(t, err)
	})

	r := oidcRig(t, idp.Config{SendIssuer: true}, OIDCConfig{})
	r.mustSignIn(ana)
	attempt, callback := r.consent(ana)
	callback.Del("iss")
	r.refuses(attempt, callback, nil, "lacks the iss parameter")
	r.refuses(attempt, url.Values{"error": {"access_denied"}}, nil, "lacks the iss parameter")
	r.refuses(attempt, url.Values{"error": {"access_denied"}, "iss": {r.server.Issuer + "/"}}, nil, "names the issuer")
}

func TestBadCallbacksNeverReachTheTokenEndpoint(t *testing.T) {
	forEach(t, allKinds, func(t *testing.T, kind idp.Kind) {
		r := newRig(t, kind)
		r.refuses(newAttempt(), nil, nil, "no code")
		r.refuses(newAttempt(), url.Values{"code": {"first", "second"}}, nil, "repeats its code")
		r.refuses(newAttempt(), url.Values{"code": {strings.Repeat("c", maxCodeLength+1)}}, nil, "longer than")
		r.refuses(newAttempt(), url.Values{"code": {"first"}, "iss": {""}}, nil, "names the issuer")
		r.refuses(newAttempt(), url.Values{"code": {"first"}, "error": {"invalid_scope"}}, nil, "invalid_scope")
		r.refuses(newAttempt(), url.Values{"error": {"temporarily_unavailable"}}, ErrUnavailable, "temporarily_unavailable")
		wantEqual(t, r.server.Requests(idp.Token), 0)
	})
}

func TestCheck(t *testing.T) {
	forEach(t, allKinds, func(t *testing.T, kind idp.Kind) {
		r := newRig(t, kind)
		must(t, r.Check(t.Context()))

		wrong := clientOf(r.server)
		wrong.Secret = "not-the-right-one"
		if kind == idp.Apple {
			wrong.ID = "com.example.other"
		}
		wantError(t, connect(t, kind, r.server, wrong).Check(t.Context()), nil, "_client")

		r.server.Close()
		wantError(t, r.Check(t.Context()), ErrUnavailable, r.server.URL)
	})
}

func TestCheckNoticesATokenEndpointThatTakesAnyCode(t *testing.T) {
	r := newRig(t, idp.OIDC)
	r.intercept("/token", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "access_token=anything") })
	wantError(t, r.Check(t.Context()), nil, "never issued")
	r.refusesPerson(ana, nil, "no ID token")
}

func TestOutagesAreUnavailableAndPass(t *testing.T) {
	endpoints := map[idp.Kind][]idp.Endpoint{
		idp.Google: {idp.Token, idp.Keys},
		idp.GitHub: {idp.Token, idp.UserInfo, idp.Emails},
		idp.Apple:  {idp.Token, idp.Keys},
		idp.OIDC:   {idp.Token, idp.Keys, idp.UserInfo},
	}
	causes := map[idp.Fault]string{idp.Down: "unreachable", idp.Failing: "status 503", idp.RateLimited: "rate limit reached"}
	forEach(t, allKinds, func(t *testing.T, kind idp.Kind) {
		server := start(t, kind, idp.Config{UserInfoOnly: kind == idp.OIDC})
		for _, endpoint := range endpoints[kind] {
			for fault, cause := range causes {
				t.Run(fmt.Sprint(endpoint, " ", fault), func(t *testing.T) {
					r := connect(t, kind, server, clientOf(server))
					server.SetFault(fault, endpoint)
					r.refusesPerson(ana, ErrUnavailable, cause)
					server.SetFault(idp.NoFault)
					// go-oidc may hand a failed key fetch to the very next caller.
					waitFor(t, func() bool { _, err := r.signIn(ana); return err == nil })
				})
			}
		}
	})
}

func TestSlowProviderTimesOut(t *testing.T) {
	forEach(t, allKinds, func(t *testing.T, kind idp.Kind) {
		r := newRig(t, kind)
		attempt, callback := r.consent(ana)
		wantEqual(t, r.transport().timeout, 10*time.Second)
		r.transport().timeout = 20 * time.Millisecond
		r.server.SetFault(idp.Slow)
		r.refuses(attempt, callback, ErrUnavailable, "deadline exceeded")
	})
}

func TestIssuerIsCanonical(t *testing.T) {
	key := unserved(t, idp.Apple, "https://apple.invalid").PrivateKey
	issuers := map[string]func(string) Provider{
		"https://accounts.google.com": func(address string) Provider { return NewGoogle(GoogleConfig{Issuer: address}) },
		"https://github.com":          func(address string) Provider { return NewGitHub(GitHubConfig{BaseURL: address}) },
		"https://appleid.apple.com": func(address string) Provider {
			provider, err := NewApple(AppleConfig{PrivateKey: key, BaseURL: address})
			must(t, err)
			return provider
		},
	}
	for want, build := range issuers {
		for _, spelling := range []string{"", want, want + "/", want + ":443", strings.ToUpper(want)} {
			wantEqual(t, build(spelling).Issuer(), want)
		}
		wantEqual(t, build("https://other.example.com/").Issuer(), "https://other.example.com")
	}
}
