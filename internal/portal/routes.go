package portal

import (
	"net/http"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account"
)

// BuiltInProviders have routes even when they are not configured, so that those routes can say so.
var BuiltInProviders = []string{"google", "github", "apple"}

// ReservedNames are those that a provider cannot have: they start other routes, or name other methods.
var ReservedNames = []string{
	"account", "accounts", "admin", "assets", "mfa", "oauth", "orgs", "verify",
	account.PasswordMethod, account.PasskeyMethod, account.EmailLinkMethod, account.TokenMethod,
}

// addRoutes adds every route. docs/api.md describes them.
func (p *Portal) addRoutes() {
	p.mux.Handle("/", p.serve(anyHost, p.unrouted))
	p.route(anyHost, http.MethodGet, "/healthz", healthz)
	p.route(anyHost, http.MethodGet, "/readyz", readyz)
	p.route(anyHost, http.MethodGet, "/assets/{name}", serveAsset)
	p.get("", toAccount)
	p.get("/{$}", toAccount)

	p.addSignInRoutes()
	p.addProviderRoutes()
	p.addAccountRoutes()
	p.addOrgRoutes()
	p.addTokenRoutes()
	p.addAdminRoutes()
}

func (p *Portal) addSignInRoutes() {
	p.route(listedHosts, http.MethodGet, "/login", showLogin)
	p.post("/login", showLogin, with(login))
	p.route(listedHosts, http.MethodGet, "/logout", showLogout)
	p.route(listedHosts, http.MethodPost, "/logout", with(logout))
	p.route(listedHosts, http.MethodPost, "/logout-all", signedIn(logoutAll))
	p.route(listedHosts, http.MethodGet, "/me", inJSON(signedInOrAPIToken(me)))
	p.route(listedHosts, http.MethodGet, "/handoff", handoff)

	p.form("/setup", showSetup, with(setup))
	p.form("/register", showRegister, with(register))
	p.form("/verify-email", showVerify, with(verify))
	p.form("/resend-verification", showResend, with(resend))
	p.form("/forgot-password", showForgot, with(forgot))
	p.form("/reset-password", showReset, with(reset))
	p.form("/confirm-email", showConfirmEmail, signedIn(with(confirmEmail)))
	p.form("/invitation", showInvitation, signedIn(with(acceptInvitation)))

	p.form("/mfa", showChallenge, with(answerChallenge))
	p.post("/mfa/passkey-options", nil, inJSON(with(passkeyFactorOptions)))
	p.post("/passkey/options", nil, inJSON(passkeyOptions))
	p.post("/passkey/login", showLogin, with(loginWithPasskey))
}

func (p *Portal) addProviderRoutes() {
	names := slices.Concat(BuiltInProviders, p.config.ProvidersOff)
	for _, provider := range p.config.Providers {
		names = append(names, provider.Name)
	}
	for _, name := range slices.Compact(slices.Sorted(slices.Values(names))) {
		p.get("/"+name+"/start", startProvider(name))
		p.get("/"+name+"/url", inJSON(providerURL(name)))
		// A callback may be a cross-site POST; its state protects it instead.
		callback := p.serve(signInHost, providerCallback(name))
		p.mux.Handle(p.site.Path("/"+name+"/callback"), callback)
		if provider := p.config.Provider(name); provider != nil && provider.CallbackPath != p.site.Path("/"+name+"/callback") {
			p.callbacks[provider.CallbackPath] = callback
		}
	}
	p.form("/oauth/link", showLink, with(confirmLink))
	p.form("/oauth/complete", showComplete, with(complete))
}

func (p *Portal) addAccountRoutes() {
	page := signedIn(showAccount)
	p.get("/account", page)
	p.post("/account/name", page, signedIn(with(rename)))
	p.post("/account/password", page, signedIn(with(changePassword)))
	p.post("/account/email", page, signedIn(with(changeEmail)))
	p.post("/account/delete", page, signedIn(with(deleteAccount)))
	p.get("/account/devices", inJSON(signedIn(listDevices)))
	p.remove("/account/devices/{id}", page, signedIn(signOutDevice))

	p.get("/accounts", inJSON(signedIn(listAccounts)))
	p.post("/accounts/{provider}", page, signedIn(connect))
	p.remove("/accounts/{provider}", page, signedIn(disconnect))

	p.form("/account/totp", signedIn(showTOTP), signedIn(with(confirmTOTP)))
	p.remove("/account/totp", page, signedIn(removeTOTP))
	p.post("/account/recovery-codes", page, signedIn(renewRecoveryCodes))
	p.post("/account/passkeys", page, signedIn(with(addPasskey)))
	p.post("/account/passkeys/options", nil, inJSON(signedIn(passkeyEnrolmentOptions)))
	p.post("/account/passkeys/{id}", page, signedIn(with(renamePasskey)))
	p.remove("/account/passkeys/{id}", page, signedIn(removePasskey))
}

func (p *Portal) addOrgRoutes() {
	list, page := signedIn(showOrgs), signedIn(showOrg)
	p.form("/orgs", list, signedIn(with(createOrg)))
	p.form("/orgs/{org}", page, signedIn(with(renameOrg)))
	p.remove("/orgs/{org}", page, signedIn(deleteOrg))
	p.post("/orgs/{org}/switch", list, signedIn(with(switchOrg)))
	p.post("/orgs/{org}/invitations", page, signedIn(with(inviteMember)))
	p.remove("/orgs/{org}/invitations/{id}", page, signedIn(revokeInvitation))
	p.post("/orgs/{org}/members/{user}", page, signedIn(with(setMemberRole)))
	p.remove("/orgs/{org}/members/{user}", page, signedIn(removeMember))
}
