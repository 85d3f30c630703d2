package provider

import (
	"fmt"

	"golang.org/x/oauth2"
)

const googleIssuer = "https://accounts.google.com"

// GoogleConfig describes an OAuth client in Google's console.
type GoogleConfig struct {
	Client
	// Issuer is empty for Google itself.
	Issuer string
	// HostedDomains, when set, allows only accounts of these Workspace domains.
	HostedDomains []string
}

// NewGoogle returns the provider for Google accounts.
func NewGoogle(config GoogleConfig) Provider {
	google := newOpenID(OIDCConfig{Client: config.Client, Issuer: canonicalBase(config.Issuer, googleIssuer)})
	// Without the chooser, someone who was refused could never try another account.
	google.authParams = []oauth2.AuthCodeOption{oauth2.SetAuthURLParam("prompt", "select_account")}

	domains := lowerAll(config.HostedDomains)
	if len(domains) == 0 {
		return google
	}
	// The hd parameter only filters the chooser, so the hd claim is checked. The email address would prove nothing: anyone can open a
	// personal Google account with a work email address.
	hint := "*"
	if len(domains) == 1 {
		hint = domains[0]
	}
	google.authParams = append(google.authParams, oauth2.SetAuthURLParam("hd", hint))
	google.checkAllowed = func(id claims) error {
		if !listed(domains, id.text("hd")) {
			return fmt.Errorf("%w: Workspace domain (hd) %q", ErrNotAllowed, id.text("hd"))
		}
		return nil
	}
	return google
}
