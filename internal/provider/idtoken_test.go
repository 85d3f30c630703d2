package provider

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/standin/idp"
)

func TestForgedIDTokensAreRefused(t *testing.T) {
	causes := map[idp.Fault]string{
		idp.WrongIssuer:      "issued by a different provider",
		idp.WrongAudience:    "expected audience",
		idp.WrongNonce:       "nonce",
		idp.WrongSignature:   "failed to verify id token signature",
		idp.AlgNone:          `unexpected signature algorithm "none"`,
		idp.SignedWithSecret: `unexpected signature algorithm "HS256"`,
		idp.Expired:          "expired",
		idp.MissingSubject:   "no subject",
	}
	forEach(t, idTokenKinds, func(t *testing.T, kind idp.Kind) {
		for fault, cause := range causes {
			t.Run(string(fault), func(t *testing.T) {
				r := newRig(t, kind)
				r.server.SetFault(fault)
				r.refusesPerson(ana, nil, cause)
			})
		}
	})
}

func TestIDTokenClaims(t *testing.T) {
	const client = "our-client"
	type changes = map[string]any
	cases := []struct {
		name    string
		changes changes
		cause   string // empty when the token is good
	}{
		{"audience as a list", changes{"aud": []string{client}, "azp": nil}, ""},
		{"shared audience, issued to us", changes{"aud": []string{"other", client}, "azp": client}, ""},
		{"shared audience, issued to another", changes{"aud": []string{"other", client}, "azp": "other"}, "azp"},
		{"shared audience, issued to nobody", changes{"aud": []string{"other", client}, "azp": nil}, "azp"},
		{"our audience, issued to another", changes{"azp": "other"}, "azp"},
		{"no audience", changes{"aud": nil}, "expected audience"},
		{"no issuer", changes{"iss": nil}, "different provider"},
		{"no nonce", changes{"nonce": nil}, "nonce"},
		{"no expiry", changes{"exp": nil}, "expired"},
		{"no issue time", changes{"iat": nil}, "iat"},
		{"clock a minute ahead", changes{"iat": time.Now().Add(time.Minute).Unix()}, ""},
		{"issued in the future", changes{"iat": time.Now().Add(time.Hour).Unix()}, "future"},
		{"not valid yet", changes{"nbf": time.Now().Add(time.Hour).Unix()}, "nbf"},
		{"empty subject", changes{"sub": ""}, "no subject"},
		{"longest subject", changes{"sub": strings.Repeat("s", 255)}, ""},
		{"subject too long", changes{"sub": strings.Repeat("s", 256)}, "longer than 255"},
	}
	forEach(t, idTokenKinds, func(t *testing.T, kind idp.Kind) {
		server := start(t, kind, idp.Config{ClientID: client})
		for _, c := range cases {
			t.Run(c.name, func(t *testing.T) {
				r, person := connect(t, kind, server, clientOf(server)), withClaims(ana, c.changes)
				if c.cause == "" {
					wantEqual(t, r.mustSignIn(person).Email, ana.Email)
				} else {
					r.refusesPerson(person, nil, c.cause)
				}
			})
		}
	})
}

func TestAttemptWithoutANonceIsRefused(t *testing.T) {
	r, attempt := newRig(t, idp.Apple), Attempt{State: "state"}
	callback, err := r.server.Consent(r.authURL(attempt), ana)
	must(t, err)
	r.refuses(attempt, callback.Values(), nil, "nonce")
}

func TestExpiryFollowsTheClientsClock(t *testing.T) {
	var clock clock
	server := start(t, idp.OIDC, idp.Config{})
	client := clientOf(server)
	client.Now = clock.now
	clock.advance(2 * time.Hour)
	connect(t, idp.OIDC, server, client).refusesPerson(ana, nil, "expired")
}

func TestKeysAreCachedUntilRotated(t *testing.T) {
	forEach(t, idTokenKinds, func(t *testing.T, kind idp.Kind) {
		r := newRig(t, kind)
		r.mustSignIn(ana)
		r.mustSignIn(ana)
		wantEqual(t, r.server.Requests(idp.Keys), 1)
		r.server.RotateKey()
		r.mustSignIn(ana)
		wantEqual(t, r.server.Requests(idp.Keys), 2)
	})
}

func TestGivingUpOnSlowKeysIsAnOutage(t *testing.T) {
	r := newRig(t, idp.Google)
	attempt, callback := r.consent(ana)
	r.server.SetFault(idp.Slow, idp.Keys)
	ctx, cancel := context.WithCancel(t.Context())
	failed := make(chan error, 1)
	go func() { _, err := r.Profile(ctx, attempt, callback); failed <- err }()
	waitFor(t, func() bool { return r.server.Requests(idp.Keys) == 1 })
	cancel()
	wantError(t, <-failed, ErrUnavailable, "canceled")
}

func TestVerifiedFlagSpellings(t *testing.T) {
	spellings := map[any]bool{true: true, "true": true, "1": true, false: false, "false": false, "": false, "yes": false, 0: false}
	forEach(t, idTokenKinds, func(t *testing.T, kind idp.Kind) {
		r := newRig(t, kind)
		for value, want := range spellings {
			if got := r.mustSignIn(withClaims(ana, map[string]any{"email_verified": value})).EmailVerified; got != want {
				t.Errorf("email_verified %#v: verified is %t", value, got)
			}
		}
		lookalike := idp.Person{
			Email:    ana.Email,
			Claims:   map[string]any{"email_verified": nil, "Email_Verified": true},
			UserInfo: map[string]any{"email_verified": nil},
		}
		wantEqual(t, r.mustSignIn(lookalike).EmailVerified, false)

		noAddress := idp.Person{Subject: "1", Claims: map[string]any{"email_verified": true}}
		wantEqual(t, r.mustSignIn(noAddress), Profile{Subject: "1"})
	})
}
