package caddymodule

import (
	"cmp"
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/portal"
	"github.com/gatehouse/gatehouse/internal/provider"
	"github.com/gatehouse/gatehouse/internal/site"
	"github.com/gatehouse/gatehouse/linking"
)

const oidcType = "oidc"

// A providerType says what one type of provider takes.
type providerType struct {
	label   string
	linking linking.Mode
	// needs lists the required settings. They are all set, or all empty for a provider that is off. takes lists the optional ones.
	needs []string
	takes []string
	build func(*providerResolver, provider.Client) provider.Provider
}

var (
	commonProviderSettings = []string{"label", "redirect_url", "linking"}

	providerTypes = map[string]providerType{
		"google": {"Google", linking.Auto, []string{"client_id", "client_secret"}, []string{"issuer", "hosted_domain"}, (*providerResolver).google},
		"github": {"GitHub", linking.Auto, []string{"client_id", "client_secret"}, []string{"base_url"}, (*providerResolver).github},
		"apple":  {"Apple", linking.Auto, []string{"client_id", "team_id", "key_id", "private_key"}, []string{"base_url"}, (*providerResolver).apple},
		oidcType: {
			"", linking.Confirm, []string{"issuer", "client_id", "client_secret"},
			[]string{"scopes", "groups_claim", "group", "verified_email", "tenants"}, (*providerResolver).oidc,
		},
	}

	providerNameForm = regexp.MustCompile(`^[a-z0-9][a-z0-9_-]{0,31}$`)
)

// texts and lists give a provider's settings by their Caddyfile names.
func (p *Provider) texts() map[string]*string {
	return map[string]*string{
		"label": &p.Label, "client_id": &p.ClientID, "client_secret": &p.ClientSecret, "redirect_url": &p.RedirectURL, "linking": &p.Linking,
		"issuer": &p.Issuer, "base_url": &p.BaseURL, "team_id": &p.TeamID, "key_id": &p.KeyID, "private_key": &p.PrivateKey,
		"groups_claim": &p.GroupsClaim, "verified_email": &p.VerifiedEmail,
	}
}

func (p *Provider) lists() map[string]*[]string {
	return map[string]*[]string{"hosted_domain": &p.HostedDomains, "scopes": &p.Scopes, "tenants": &p.Tenants}
}

func (p *Provider) settingsGiven() (given []string) {
	for name, value := range p.texts() {
		if *value != "" {
			given = append(given, name)
		}
	}
	for name, values := range p.lists() {
		if len(*values) > 0 {
			given = append(given, name)
		}
	}
	if len(p.Groups) > 0 {
		given = append(given, "group")
	}
	return slices.Sorted(slices.Values(given))
}

// A providerResolver resolves one provider's block.
type providerResolver struct {
	*resolver
	block *Provider
	name  string
}

func (r *providerResolver) at(setting string) string {
	return strings.TrimSpace("provider " + r.name + " " + setting)
}

func (r *providerResolver) value(setting string) string {
	return r.text(r.at(setting), *r.block.texts()[setting])
}

func (r *resolver) providers(config *auth.Config) {
	mode := choice(r, "linking", r.config.Linking, "", linking.Auto, linking.Confirm, linking.Manual)
	for i := range r.config.Providers {
		block := &r.config.Providers[i]
		one := &providerResolver{resolver: r, block: block, name: cmp.Or(block.Name, block.Type)}
		one.checkForm(config)
		if r.err != nil {
			return
		}
		if one.isOn() {
			config.Providers = append(config.Providers, one.resolve(config, mode))
		} else {
			config.ProvidersOff = append(config.ProvidersOff, one.name)
		}
	}
}

func (r *providerResolver) checkForm(config *auth.Config) {
	kind, known := providerTypes[r.block.Type]
	switch {
	case !known:
		r.fail(r.at(""), "%q is not one of %s", r.block.Type, strings.Join(slices.Sorted(maps.Keys(providerTypes)), ", "))
	case r.block.Type != oidcType && r.name != r.block.Type:
		r.fail(r.at(""), "only an oidc provider takes a name")
	case r.block.Type == oidcType && !providerNameForm.MatchString(r.block.Name):
		r.fail(r.at(""), "it needs a name of up to 32 lower-case letters, digits, - and _, like: provider oidc corp")
	case r.block.Type == oidcType && slices.Contains(slices.Concat(portal.ReservedNames, portal.BuiltInProviders), r.name):
		r.fail(r.at(""), "Gatehouse uses this name itself; choose another")
	case config.Provider(r.name) != nil || slices.Contains(config.ProvidersOff, r.name):
		r.fail(r.at(""), "it is set up twice")
	}
	allowed := slices.Concat(kind.needs, kind.takes, commonProviderSettings)
	for _, given := range r.block.settingsGiven() {
		if !slices.Contains(allowed, given) {
			r.fail(r.at(given), "%s has no such setting; it takes %s", r.block.Type, strings.Join(allowed, ", "))
		}
	}
}

func (r *providerResolver) isOn() bool {
	needs := providerTypes[r.block.Type].needs
	empty := slices.DeleteFunc(slices.Clone(needs), func(setting string) bool { return r.value(setting) != "" })
	if len(empty) > 0 && len(empty) < len(needs) {
		written := cmp.Or(*r.block.texts()[empty[0]], "it")
		r.fail(r.at(empty[0]), "%s is empty; set it, or leave all of %s empty to turn the provider off", written, strings.Join(needs, ", "))
	}
	return len(empty) == 0
}

func (r *providerResolver) resolve(config *auth.Config, siteMode linking.Mode) auth.Provider {
	kind := providerTypes[r.block.Type]
	p := auth.Provider{
		Name: r.name, Kind: r.block.Type, Label: cmp.Or(r.value("label"), kind.label, r.name), GroupRoles: map[string][]string{},
		Linking: choice(r.resolver, r.at("linking"), r.block.Linking, cmp.Or(siteMode, kind.linking), linking.Auto, linking.Confirm, linking.Manual),
	}
	for _, written := range slices.Sorted(maps.Keys(r.block.Groups)) {
		setting := r.at("group " + written)
		r.checkVariables(setting, written, groupName)
		group := r.text(setting, written)
		if group == "" {
			r.fail(setting, "the group has no name, and some providers give everyone a group without one; name it, or remove the line")
		}
		p.GroupRoles[group] = append(p.GroupRoles[group], requiredList(r.resolver, setting, r.block.Groups[written], parseRole)...)
	}
	r.warnOfOpenDefaults()
	redirect := cmp.Or(r.value("redirect_url"), config.Site.URL("/"+r.name+"/callback"))
	p.CallbackPath = r.callbackPath(config, redirect)
	p.Provider = kind.build(r, provider.Client{ID: r.value("client_id"), Secret: r.value("client_secret"), RedirectURL: redirect, Now: time.Now})
	return p
}

func (r *providerResolver) warnOfOpenDefaults() {
	r.warnIfEmpty(r.at("linking"), r.block.Linking, "the default applies, which may link to existing accounts without asking")
	r.warnIfEmpty(r.at("verified_email"), r.block.VerifiedEmail, "the email_verified claim is trusted")
	r.warnIfEmpty(r.at("groups_claim"), r.block.GroupsClaim, "roles come from the claim named groups")
	r.warnIfEmpty(r.at("base_url"), r.block.BaseURL, "people sign in at the public service")
	r.warnIfEmpty(r.at("issuer"), r.block.Issuer, "people sign in at the public service")
}

func parseRole(role string) (string, error) {
	if !auth.ValidRole(role) {
		return "", fmt.Errorf("%q is not a role: use up to 64 letters, digits and _ . : / -", role)
	}
	return role, nil
}

func (r *providerResolver) callbackPath(config *auth.Config, redirect string) string {
	originText, _ := site.SplitOrigin(redirect)
	origin, badOrigin := site.ParseOrigin(originText)
	parsedURL, badURL := url.Parse(redirect)
	switch setting := r.at("redirect_url"); {
	case badOrigin != nil || badURL != nil || *origin != *config.Site.Origin:
		r.fail(setting, "it must start with %s, where the cookie that protects a sign-in is set", config.Site.Origin)
		return ""
	case len(parsedURL.Path) < 2 || strings.ContainsAny(redirect, "?#"):
		r.fail(setting, "it needs a path of its own, and no query")
	case slices.ContainsFunc(config.Providers, func(other auth.Provider) bool { return other.CallbackPath == parsedURL.Path }):
		r.fail(setting, "another provider has this redirect URI; each needs its own")
	case strings.HasPrefix(parsedURL.Path, config.Site.Prefix+"/") && !strings.Contains(parsedURL.Path, "callback"):
		r.fail(setting, "under %s it could hide one of Gatehouse's routes; put the word callback in it, or move it out", config.Site.Prefix)
	}
	return parsedURL.Path
}
