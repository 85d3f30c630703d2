package provider

import (
	"context"
	"crypto/subtle"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
)

// maxClockSkew is how far ahead a provider's clock may run; go-oidc allows nbf the same.
const maxClockSkew = 5 * time.Minute

// idTokenRules are the checks of OpenID Connect Core, section 3.1.3.7.
type idTokenRules struct {
	client     Client
	issuer     string
	alias      string // when set, a second name that the issuer may give itself
	perTenant  bool   // issuer is a template, which the caller checks against tid
	keys       oidc.KeySet
	algorithms []string // empty means RS256
}

func (r idTokenRules) verify(ctx context.Context, token *oauth2.Token, nonce string) (claims, error) {
	raw, _ := token.Extra("id_token").(string)
	if raw == "" {
		return nil, errors.New("the token endpoint sent no ID token")
	}
	keys := &watchedKeys{KeySet: r.keys}
	id, err := oidc.NewVerifier(r.issuer, keys, &oidc.Config{
		ClientID:             r.client.ID,
		SupportedSigningAlgs: r.algorithms,
		SkipIssuerCheck:      r.perTenant || r.alias != "",
		Now:                  r.client.now,
	}).Verify(ctx, raw)
	if keys.err != nil {
		err = keys.err
	}
	if err != nil {
		return nil, fmt.Errorf("checking the ID token: %w", err)
	}
	var payload claims
	if err := id.Claims(&payload); err != nil {
		return nil, fmt.Errorf("reading the ID token: %w", err)
	}

	shared := slices.ContainsFunc(id.Audience, func(audience string) bool { return audience != r.client.ID })
	switch subject := payload.text("sub"); {
	case r.alias != "" && id.Issuer != r.issuer && id.Issuer != r.alias:
		return nil, fmt.Errorf("the ID token was issued by a different provider, %q", id.Issuer)
	case nonce == "" || subtle.ConstantTimeCompare([]byte(id.Nonce), []byte(nonce)) != 1:
		return nil, errors.New("the ID token's nonce is not this sign-in's")
	case (shared || payload.has("azp")) && payload.text("azp") != r.client.ID:
		return nil, fmt.Errorf("the ID token for %q has the authorized party (azp) %q, not this client", id.Audience, payload.text("azp"))
	case !payload.has("iat"):
		return nil, errors.New("the ID token has no issue time (iat)")
	case id.IssuedAt.After(r.client.now().Add(maxClockSkew)):
		return nil, fmt.Errorf("the ID token was issued in the future (%s): check the clocks", id.IssuedAt.UTC().Format(time.RFC3339))
	case subject == "":
		return nil, errors.New("the ID token has no subject (sub)")
	case len(subject) > maxSubjectLength:
		return nil, fmt.Errorf("the ID token's subject is longer than %d bytes", maxSubjectLength)
	}
	return payload, nil
}

// watchedKeys keeps the error that go-oidc flattens into text, so that a key
// server's outage can be told from a forged signature.
type watchedKeys struct {
	oidc.KeySet
	err error
}

func (k *watchedKeys) VerifySignature(ctx context.Context, jwt string) ([]byte, error) {
	payload, err := k.KeySet.VerifySignature(ctx, jwt)
	if err != nil && ctx.Err() != nil {
		err = fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	k.err = err
	return payload, err
}
