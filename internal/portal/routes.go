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
	p.post("/login", showLogin, withForm(login))
	p.route(listedHosts, http.MethodGet, "/logout", showLogout)
	p.route(listedHosts, http.MethodPost, "/logout", withForm(logout))
	p.route(listedHosts, http.MethodPost, "/logout-all", signedIn(logoutAll))
	p.route(listedHosts, http.MethodGet, "/me", inJSON(signedInOrAPIToken(me)))
	p.route(listedHosts, http.MethodGet, "/handoff", handoff)

	p.form("/setup", showSetup, withForm(setup))
	p.form("/register", showRegister, withForm(register))
	p.form("/verify-email", showVerify, withForm(verify))
	p.form("/resend-verification", showResend, withForm(resend))
	p.form("/forgot-password", showForgot, withForm(forgot))
	p.form("/reset-password", showReset, withForm(reset))
	p.form("/confirm-email", showConfirmEmail, signedIn(withForm(confirmEmail)))
	p.form("/invitation", showInvitation, signedIn(withForm(acceptInvitation)))

	p.form("/mfa", showChallenge, withForm(answerChallenge))
	p.post("/mfa/passkey-options", nil, inJSON(withForm(passkeyFactorOptions)))
	p.post("/passkey/options", nil, inJSON(passkeyOptions))
	p.post("/passkey/login", showLogin, withForm(loginWithPasskey))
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
	p.form("/oauth/link", showLinkConfirmation, withForm(confirmLink))
	p.form("/oauth/complete", showSignupDetails, withForm(completeSignup))
}

func (p *Portal) addAccountRoutes() {
	page := signedIn(showAccount)
	p.get("/account", page)
	p.get("/account/activity", signedIn(showActivity))
	p.post("/account/name", page, signedIn(withForm(rename)))
	p.post("/account/password", page, signedIn(withForm(changePassword)))
	p.post("/account/email", page, signedIn(withForm(changeEmail)))
	p.post("/account/delete", page, signedIn(withForm(deleteAccount)))
	p.get("/account/devices", inJSON(signedIn(listDevices)))
	p.deleteRoute("/account/devices/{id}", page, signedIn(signOutDevice))

	p.get("/accounts", inJSON(signedIn(listAccounts)))
	p.post("/accounts/{provider}", page, signedIn(connect))
	p.deleteRoute("/accounts/{provider}", page, signedIn(disconnect))

	p.form("/account/totp", signedIn(showTOTP), signedIn(withForm(confirmTOTP)))
	p.deleteRoute("/account/totp", page, signedIn(removeTOTP))
	p.post("/account/recovery-codes", page, signedIn(renewRecoveryCodes))
	p.post("/account/passkeys", page, signedIn(withForm(addPasskey)))
	p.post("/account/passkeys/options", nil, inJSON(signedIn(passkeyEnrolmentOptions)))
	p.post("/account/passkeys/{id}", page, signedIn(withForm(renamePasskey)))
	p.deleteRoute("/account/passkeys/{id}", page, signedIn(removePasskey))
}

func (p *Portal) addOrgRoutes() {
	list, page := signedIn(showOrgs), signedIn(showOrg)
	p.form("/orgs", list, signedIn(withForm(createOrg)))
	p.form("/orgs/{org}", page, signedIn(withForm(renameOrg)))
	p.deleteRoute("/orgs/{org}", page, signedIn(deleteOrg))
	p.post("/orgs/{org}/switch", list, signedIn(withForm(switchOrg)))
	p.post("/orgs/{org}/invitations", page, signedIn(withForm(inviteMember)))
	p.deleteRoute("/orgs/{org}/invitations/{id}", page, signedIn(revokeInvitation))
	p.post("/orgs/{org}/members/{user}", page, signedIn(withForm(setMemberRole)))
	p.deleteRoute("/orgs/{org}/members/{user}", page, signedIn(removeMember))
}
