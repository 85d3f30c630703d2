package harness

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/standin/idp"
)

// A Provider is a stand-in identity provider on a site of its own. Put it in
// Config.Providers:
//
//	google := harness.NewProvider(t, "google", "linking confirm")
//	g := harness.Start(t, harness.Config{Providers: []*harness.Provider{google}})
//	g.Client(t).SignInWith(google, idp.Person{Email: "ana@example.com"})
type Provider struct {
	*idp.Server
	Name string
	// Settings are more lines inside its Caddyfile block.
	Settings []string
}

// NewProvider starts a stand-in for this test. Any name but google, github and
// apple makes an OpenID Connect provider.
func NewProvider(t testing.TB, name string, settings ...string) *Provider {
	t.Helper()
	return NewProviderWith(t, name, idp.Config{}, settings...)
}

// NewProviderWith is NewProvider for a stand-in with habits of its own.
func NewProviderWith(t testing.TB, name string, config idp.Config, settings ...string) *Provider {
	t.Helper()
	config.Host, config.AllowLocalRedirects = name+".localhost", true
	server, err := idp.Start(kindOf(name), config)
	must(t, err)
	t.Cleanup(server.Close)
	return &Provider{Server: server, Name: name, Settings: settings}
}

func kindOf(name string) idp.Kind {
	return cmp.Or(map[string]idp.Kind{"google": idp.Google, "github": idp.GitHub, "apple": idp.Apple}[name], idp.OIDC)
}

// providerBlocks also registers the gateway's callbacks at the stand-ins.
func (g *Gateway) providerBlocks() string {
	var blocks strings.Builder
	for _, p := range g.Config.Providers {
		p.AllowRedirect(g.URL + "/auth/" + p.Name + "/callback")
		blocks.WriteString(p.Caddyfile(p.Name, p.Settings...))
	}
	return blocks.String()
}

// Begin starts a sign-in and returns the address of the provider's consent page.
// Query holds names and values, such as "rd", "/reports".
func (c *Client) Begin(p *Provider, query ...string) string {
	c.t.Helper()
	values := url.Values{}
	for i := 0; i < len(query); i += 2 {
		values.Set(query[i], query[i+1])
	}
	return c.Navigate(strings.TrimSuffix(fmt.Sprintf("/auth/%s/start?%s", p.Name, values.Encode()), "?")).Expect(http.StatusFound).Location()
}

// Consent agrees at a consent page, and returns the gateway's verdict as Return does.
func (c *Client) Consent(p *Provider, consentPage string, person idp.Person) *Response {
	c.t.Helper()
	callback, err := p.Consent(consentPage, person)
	must(c.t, err)
	return c.Return(callback)
}

// Return brings a provider's answer to the gateway as a browser does, and returns
// the gateway's verdict without following it.
func (c *Client) Return(callback idp.Callback) *Response {
	c.t.Helper()
	request, err := callback.Request(c.t.Context())
	must(c.t, err)
	if request.Method == http.MethodGet {
		return c.Do(request)
	}
	// A cross-site POST carries no SameSite=Lax cookie.
	response := NewClient(c.t, c.base).Do(request).Expect(http.StatusSeeOther)
	next, err := response.URL.Parse(response.Location())
	must(c.t, err)
	return c.Navigate(next.String(), Header("Sec-Fetch-Site", "cross-site"))
}

// SignInWith is Begin, then Consent.
func (c *Client) SignInWith(p *Provider, person idp.Person, query ...string) *Response {
	c.t.Helper()
	return c.Consent(p, c.Begin(p, query...), person)
}

// A User is the answer of /auth/me.
type User struct {
	ID, Email, Name, Picture string
	HasPassword              bool
	Roles                    []string
}

// Me requires a session, and returns its user.
func (c *Client) Me(options ...Option) User {
	c.t.Helper()
	var answer struct{ User User }
	c.Get("/auth/me", options...).Expect(http.StatusOK).JSON(&answer)
	return answer.User
}
