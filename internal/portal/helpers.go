package portal

import (
	"cmp"
	"errors"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/mileusna/useragent"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/errcode"
)

// helpers are the functions that templates can call.
type helpers struct {
	x *requestContext
}

// T returns a message from the catalogue. Every message may use {site}.
func (h helpers) T(key string, namesAndValues ...string) string {
	return h.x.catalogue.Get(key, append(namesAndValues, "site", h.x.site.Name)...)
}

func (h helpers) Language() string  { return h.x.catalogue.Language }
func (h helpers) Direction() string { return h.x.catalogue.Direction }
func (h helpers) SiteName() string  { return h.x.site.Name }

// Path returns a route's path, with a query made from pairs of names and values.
func (h helpers) Path(route string, namesAndValues ...string) string {
	return h.x.site.Path(route, namesAndValues...)
}

// At reports whether the page was asked for at that route.
func (h helpers) At(route string) bool { return h.x.r.URL.Path == h.x.site.Path(route) }

// Under reports whether the page was asked for at that route or below it.
func (h helpers) Under(route string) bool {
	return strings.HasPrefix(h.x.r.URL.Path+"/", h.x.site.Path(route)+"/")
}

// IsAdmin only decides whether to show links to the admin pages. It grants no access.
func (h helpers) IsAdmin() bool {
	return h.x.principal != nil && slices.Contains(h.x.principal.Roles, account.AdminRole)
}

// Join separates words with commas.
func (helpers) Join(words []string) string { return strings.Join(words, ", ") }

// Segment escapes an id for use in a route.
func (helpers) Segment(id string) string { return url.PathEscape(id) }

func (h helpers) Asset(name string) string {
	return h.x.site.Path("/assets/"+name, "v", h.x.Theme.assets[name].version)
}

// Logo returns the URL of the operator's logo, if there is one.
func (h helpers) Logo() string {
	if _, ok := h.x.Theme.assets[logoAsset]; !ok {
		return ""
	}
	return h.Asset(logoAsset)
}

// Stylesheets returns the URLs of the stylesheets with the operator's accent colour and CSS.
func (h helpers) Stylesheets() (urls []string) {
	for _, name := range []string{themeAsset, cssAsset} {
		if _, ok := h.x.Theme.assets[name]; ok {
			urls = append(urls, h.Asset(name))
		}
	}
	return urls
}

// Typed returns a field of the query, or of the form that was refused.
func (h helpers) Typed(field string) string { return h.x.params.Get(field) }

// ReturnTo returns the checked return URL.
func (h helpers) ReturnTo() string { return h.x.returnTo() }

// Refused reports whether the page is shown because of that error code.
func (h helpers) Refused(code errcode.Code) bool { return errors.Is(h.x.formError, code) }

func (h helpers) Passwords() bool          { return h.x.config.Passwords }
func (h helpers) Passkeys() bool           { return h.x.SignIn.HasPasskeys() }
func (h helpers) Mail() bool               { return h.x.SignIn.HasMail() }
func (h helpers) Orgs() bool               { return h.x.config.Organizations.On() }
func (h helpers) OrgRequired() bool        { return h.x.config.Organizations == auth.OrgsRequired }
func (h helpers) CanRegister() bool        { return h.x.SignUp.CanRegister() == nil }
func (h helpers) CanReset() bool           { return h.x.SignIn.CanMailPasswordLinks() == nil }
func (h helpers) MinPasswordLength() int   { return h.x.config.MinPasswordLength }
func (h helpers) LastUsed(m string) bool   { return h.x.request.LastMethod() == m }
func (h helpers) Date(at time.Time) string { return at.UTC().Format(h.T("format.date")) }
func (h helpers) Time(at time.Time) string { return at.UTC().Format(h.T("format.time")) }

// Method returns what people call a sign-in method.
func (h helpers) Method(name string) string {
	if key := "method." + name; h.x.catalogue.Has(key) {
		return h.T(key)
	}
	return h.x.config.Label(name)
}

// Event returns what people call a kind of audit event.
func (h helpers) Event(kind string) string {
	if key := "event." + kind; h.x.catalogue.Has(key) {
		return h.T(key)
	}
	return kind
}

// Device names a browser and its system.
func (h helpers) Device(userAgent string) string {
	parsed := useragent.Parse(userAgent)
	if parsed.Name != "" && parsed.OS != "" {
		return h.T("device.name", "browser", parsed.Name, "system", parsed.OS)
	}
	return cmp.Or(parsed.Name, h.T("device.unknown"))
}
