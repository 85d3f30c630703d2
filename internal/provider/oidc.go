package provider

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
)

// EmailTrust says what makes an OIDC provider's email address count as verified.
// An explicit email_verified of false is believed under all of them.
type EmailTrust string

// The kinds of EmailTrust. Any other value, the empty one included, is TrustClaim.
const (
	TrustClaim       EmailTrust = "claim"    // email_verified is true
	TrustEntraDomain EmailTrust = "xms_edov" // Entra says that the tenant owns the email domain
	TrustAssumed     EmailTrust = "assume"   // email_verified is true or absent
)

// OIDCConfig describes any OpenID Connect provider.
type OIDCConfig struct {
	Client
	// Issuer must match the provider's own spelling, trailing slash included.
	Issuer string
	// Scopes are added to openid, email and profile.
	Scopes []string
	// GroupsClaim is a claim's name or a dotted path. Empty reads no groups.
	GroupsClaim   string
	VerifiedEmail EmailTrust
	// Tenants lists the allowed values of tid. Entra's /common and
	// /organizations need it; their subjects become "TID:SUB".
	Tenants []string
}

// NewOIDC returns a provider that is set up through OpenID Connect discovery.
func NewOIDC(config OIDCConfig) Provider { return newOpenID(config) }

type openID struct {
	config     OIDCConfig
	scopes     []string
	discovery  *discovery
	authParams []oauth2.AuthCodeOption
	// checkAllowed, when set, may deny a sign-in by the claims of its verified ID token.
	checkAllowed func(claims) error
}

func newOpenID(config OIDCConfig) *openID {
	scopes := []string{oidc.ScopeOpenID, "email", "profile"}
	for _, scope := range config.Scopes {
		if !slices.Contains(scopes, scope) {
			scopes = append(scopes, scope)
		}
	}
	return &openID{
		config:    config,
		scopes:    scopes,
		discovery: &discovery{issuer: config.Issuer, tenants: lowerAll(config.Tenants), http: newHTTPClient()},
	}
}

func lowerAll(values []string) []string {
	lowered := make([]string, len(values))
	for i, value := range values {
		lowered[i] = strings.ToLower(value)
	}
	return lowered
}

// listed reports whether a claim is in the list. An absent claim never is, even if the list has an empty entry.
func listed(lowered []string, value string) bool {
	return value != "" && slices.Contains(lowered, strings.ToLower(value))
}

func (p *openID) Issuer() string { return p.config.Issuer }

func (p *openID) AuthURL(ctx context.Context, attempt Attempt) (string, error) {
	found, err := p.discovery.get(ctx)
	if err != nil {
		return "", new(secrets).loggable(err)
	}
	params := append(slices.Clone(p.authParams), oidc.Nonce(attempt.Nonce), oauth2.S256ChallengeOption(attempt.Verifier))
	return p.config.oauth(found.endpoint(), p.scopes).AuthCodeURL(attempt.State, params...), nil
}

func (p *openID) Check(ctx context.Context) error {
	found, err := p.discovery.get(ctx)
	if err == nil {
		err = checkCredentials(ctx, p.discovery.http, p.config.oauth(found.endpoint(), p.scopes))
	}
	return (&secrets{p.config.Secret}).loggable(err)
}

func (p *openID) Profile(ctx context.Context, attempt Attempt, callback url.Values) (_ Profile, err error) {
	hidden := secrets{p.config.Secret, attempt.Verifier, callback.Get("code")}
	defer func() { err = hidden.loggable(err) }()

	found, err := p.discovery.get(ctx)
	if err != nil {
		return Profile{}, err
	}
	code, err := callbackCode(callback, p.callbackIssuer(found))
	if err != nil {
		return Profile{}, err
	}
	token, err := exchange(ctx, p.discovery.http, p.config.oauth(found.endpoint(), p.scopes), code, oauth2.VerifierOption(attempt.Verifier))
	if err != nil {
		return Profile{}, err
	}
	hidden.add(token.AccessToken, token.RefreshToken)

	id, err := idTokenRules{
		client: p.config.Client, issuer: p.config.Issuer, perTenant: found.perTenant(),
		keys: found.keys, algorithms: found.Algorithms,
	}.verify(ctx, token, attempt.Nonce)
	if err != nil {
		return Profile{}, err
	}
	subject, err := p.allowedSubject(found, id)
	if err != nil {
		return Profile{}, err
	}
	var info claims
	if found.UserInfoURL != "" && p.incomplete(id) {
		if info, err = p.userInfo(ctx, found, token, id.text("sub")); err != nil {
			return Profile{}, err
		}
	}
	return p.merge(subject, id, info)
}

func (p *openID) callbackIssuer(found *metadata) callbackIssuer {
	issuer := callbackIssuer{accepted: []string{p.config.Issuer}, required: found.SendsIssuer}
	if found.perTenant() {
		for _, tenant := range p.discovery.tenants {
			issuer.accepted = append(issuer.accepted, found.issuerOf(tenant))
		}
	}
	return issuer
}

// allowedSubject returns the ID token's subject, if it passes the tenant and domain restrictions.
func (p *openID) allowedSubject(found *metadata, id claims) (string, error) {
	subject, tenant := id.text("sub"), id.text("tid")
	if found.perTenant() {
		if id.text("iss") != found.issuerOf(tenant) {
			return "", fmt.Errorf("the ID token's issuer %q is not that of its tenant %q", id.text("iss"), tenant)
		}
		// Each tenant is an issuer of its own, and subjects are unique only within one.
		subject = tenant + ":" + subject
		if len(subject) > maxSubjectLength {
			return "", fmt.Errorf("tenant and subject are longer than %d bytes", maxSubjectLength)
		}
	}
	if len(p.discovery.tenants) > 0 && !listed(p.discovery.tenants, tenant) {
		return "", fmt.Errorf("%w: tenant %q", ErrNotAllowed, tenant)
	}
	if p.checkAllowed != nil {
		return subject, p.checkAllowed(id)
	}
	return subject, nil
}

// incomplete reports whether userinfo could add something that decides access.
func (p *openID) incomplete(id claims) bool {
	return !p.decidesEmail(id) || (p.config.GroupsClaim != "" && id.find(p.config.GroupsClaim) == nil)
}

// decidesEmail reports whether the ID token alone gives the email address and says whether it is verified.
func (p *openID) decidesEmail(id claims) bool {
	return id.text("email") != "" && (id.has("email_verified") || p.config.VerifiedEmail == TrustEntraDomain)
}

func (p *openID) userInfo(ctx context.Context, found *metadata, token *oauth2.Token, subject string) (claims, error) {
	answer, err := found.provider.UserInfo(oidc.ClientContext(ctx, p.discovery.http), oauth2.StaticTokenSource(token))
	if err != nil {
		return nil, fmt.Errorf("reading userinfo: %w", err)
	}
	var info claims
	if err := answer.Claims(&info); err != nil {
		return nil, fmt.Errorf("reading userinfo: %w", err)
	}
	if info.text("sub") != subject {
		return nil, errors.New("userinfo describes another subject than the ID token")
	}
	return info, nil
}

func (p *openID) merge(subject string, id, info claims) (Profile, error) {
	// Take the email address and its verified flag from the same document: one's flag says nothing about the other's email address.
	source := id
	if !p.decidesEmail(id) && info.text("email") != "" {
		source = info
	}
	profile := Profile{
		Subject: subject,
		Email:   source.text("email"),
		Name:    cmp.Or(id.name(), info.name()),
		Picture: cmp.Or(id.text("picture"), info.text("picture")),
	}
	denied := id.denies("email_verified") || info.denies("email_verified")
	profile.EmailVerified = profile.Email != "" && !denied && p.emailVerifiedBy(source)

	if path := p.config.GroupsClaim; path != "" {
		source = id
		if id.find(path) == nil {
			source = info
		}
		var err error
		if profile.Groups, err = source.list(path); err != nil {
			return Profile{}, err
		}
	}
	return profile, nil
}

func (p *openID) emailVerifiedBy(source claims) bool {
	switch p.config.VerifiedEmail {
	case TrustAssumed:
		return true
	case TrustEntraDomain:
		return source.isTrue("xms_edov")
	default:
		return source.isTrue("email_verified")
	}
}
