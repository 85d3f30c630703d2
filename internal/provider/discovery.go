package provider

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
	"golang.org/x/sync/singleflight"
)

// tenantPlaceholder stands in the issuer that Entra's shared endpoints advertise.
const tenantPlaceholder = "{tenantid}"

// signatureAlgorithms are the ones a published key can check: never none, nor HMAC.
var signatureAlgorithms = []string{
	oidc.RS256, oidc.RS384, oidc.RS512, oidc.PS256, oidc.PS384, oidc.PS512,
	oidc.ES256, oidc.ES384, oidc.ES512, oidc.EdDSA,
}

// discovery fetches a provider's metadata when it is first needed, and keeps it.
type discovery struct {
	issuer  string
	tenants []string
	http    *http.Client

	flight singleflight.Group
	found  atomic.Pointer[metadata]
}

type metadata struct {
	oidc.ProviderConfig
	AuthMethods []string `json:"token_endpoint_auth_methods_supported"`
	SendsIssuer bool     `json:"authorization_response_iss_parameter_supported"`

	provider *oidc.Provider
	keys     oidc.KeySet
}

func (d *discovery) get(ctx context.Context) (*metadata, error) {
	if found := d.found.Load(); found != nil {
		return found, nil
	}
	done := d.flight.DoChan("", func() (any, error) {
		if d.found.Load() != nil {
			return nil, nil
		}
		// Other callers wait for this fetch, so it must outlive the one that began it.
		found, err := d.fetch(oidc.ClientContext(context.Background(), d.http))
		d.found.Store(found)
		return nil, err
	})
	select {
	case <-ctx.Done():
		return nil, fmt.Errorf("%w: waiting for discovery: %w", ErrUnavailable, ctx.Err())
	case result := <-done:
		if result.Err != nil {
			return nil, fmt.Errorf("discovering %s: %w", d.issuer, result.Err)
		}
		return d.found.Load(), nil
	}
}

func (d *discovery) fetch(ctx context.Context) (*metadata, error) {
	// go-oidc cannot match a tenant template, so checkIssuer does its comparison.
	provider, err := oidc.NewProvider(oidc.InsecureIssuerURLContext(ctx, d.issuer), d.issuer)
	if err != nil {
		return nil, err
	}
	found := &metadata{provider: provider}
	if err := provider.Claims(found); err != nil {
		return nil, err
	}
	if err := d.checkIssuer(found); err != nil {
		return nil, err
	}
	if err := d.checkEndpoints(found); err != nil {
		return nil, err
	}
	found.Algorithms = slices.DeleteFunc(found.Algorithms, func(name string) bool {
		return !slices.Contains(signatureAlgorithms, name)
	})
	found.keys = oidc.NewRemoteKeySet(ctx, found.JWKSURL)
	return found, nil
}

func (d *discovery) checkIssuer(m *metadata) error {
	if !m.perTenant() && m.IssuerURL == d.issuer {
		return nil
	}
	if m.issuerOf("common") != d.issuer && m.issuerOf("organizations") != d.issuer {
		return fmt.Errorf("the provider calls itself %q: the issuer setting must match exactly", m.IssuerURL)
	}
	if len(d.tenants) == 0 {
		return fmt.Errorf("%q serves every tenant: list the allowed ones under tenants", m.IssuerURL)
	}
	return nil
}

func (d *discovery) checkEndpoints(m *metadata) error {
	endpoints := [][2]string{{"authorization_endpoint", m.AuthURL}, {"token_endpoint", m.TokenURL}, {"jwks_uri", m.JWKSURL}}
	if m.UserInfoURL != "" {
		endpoints = append(endpoints, [2]string{"userinfo_endpoint", m.UserInfoURL})
	}
	for _, endpoint := range endpoints {
		name, rawURL := endpoint[0], endpoint[1]
		u, err := url.Parse(rawURL)
		if err != nil || u.Host == "" || (u.Scheme != "https" && u.Scheme != "http") {
			return fmt.Errorf("%s %q is not an http or https URL", name, rawURL)
		}
		if u.Scheme == "http" && !strings.HasPrefix(d.issuer, "http://") {
			return fmt.Errorf("%s %q is plain http, but the issuer is https", name, rawURL)
		}
	}
	return nil
}

func (m *metadata) perTenant() bool { return strings.Contains(m.IssuerURL, tenantPlaceholder) }

func (m *metadata) issuerOf(tenant string) string {
	return strings.Replace(m.IssuerURL, tenantPlaceholder, tenant, 1)
}

// endpoint always names an AuthStyle: without one, x/oauth2 redeems a refused code twice.
func (m *metadata) endpoint() oauth2.Endpoint {
	style := oauth2.AuthStyleInHeader // the specification's default
	if slices.Contains(m.AuthMethods, "client_secret_post") && !slices.Contains(m.AuthMethods, "client_secret_basic") {
		style = oauth2.AuthStyleInParams
	}
	return oauth2.Endpoint{AuthURL: m.AuthURL, TokenURL: m.TokenURL, AuthStyle: style}
}
