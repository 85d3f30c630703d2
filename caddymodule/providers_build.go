package caddymodule

import (
	"cmp"
	"os"
	"strings"

	"github.com/gatehouse/gatehouse/internal/provider"
)

func (r *providerResolver) urlOf(setting string) string {
	return r.serviceURL(r.at(setting), *r.block.texts()[setting])
}

func (r *providerResolver) google(client provider.Client) provider.Provider {
	domains := requiredList(r.resolver, r.at("hosted_domain"), r.block.HostedDomains, parseDomain)
	return provider.NewGoogle(provider.GoogleConfig{Client: client, Issuer: r.urlOf("issuer"), HostedDomains: domains})
}

func (r *providerResolver) github(client provider.Client) provider.Provider {
	return provider.NewGitHub(provider.GitHubConfig{Client: client, BaseURL: r.urlOf("base_url")})
}

func (r *providerResolver) apple(client provider.Client) provider.Provider {
	key := r.value("private_key")
	if !strings.Contains(key, "-----") {
		content, err := os.ReadFile(key)
		if err != nil { // the error would repeat the value, which may be a damaged key
			r.fail(r.at("private_key"), "it is neither the text of the .p8 file, with its BEGIN and END lines, nor the path of a file that can be read")
		}
		key = string(content)
	}
	built, err := provider.NewApple(provider.AppleConfig{
		Client: client, TeamID: r.value("team_id"), KeyID: r.value("key_id"), PrivateKey: key, BaseURL: r.urlOf("base_url"),
	})
	r.check(r.at("private_key"), err)
	return built
}

func (r *providerResolver) oidc(client provider.Client) provider.Provider {
	config := provider.OIDCConfig{
		Client: client, Issuer: r.urlOf("issuer"), Scopes: r.list(r.at("scopes"), r.block.Scopes),
		Tenants: requiredList(r.resolver, r.at("tenants"), r.block.Tenants, asIs[string]),
		VerifiedEmail: choice(r.resolver, r.at("verified_email"), r.block.VerifiedEmail,
			provider.TrustClaim, provider.TrustEntraDomain, provider.TrustAssumed),
	}
	if len(r.block.Groups) > 0 {
		config.GroupsClaim = cmp.Or(r.value("groups_claim"), "groups")
	}
	return provider.NewOIDC(config)
}
