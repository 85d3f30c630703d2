package portal

import (
	"net/http"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/site"
)

type loginPage struct {
	Password  bool             `json:"password"`
	Passkey   bool             `json:"passkey"`
	Providers []providerButton `json:"providers"`
	// Again is the email address of a signed-in user who must sign in again. Templates use this name.
	Again account.Email `json:"-"`
}

func showLogin(rc *requestContext) error {
	// A form that was refused is shown even if the stores are down.
	if err := rc.loadOptionalSession(); err != nil && rc.formError == nil {
		return err
	}
	wantsForm := rc.wantsJSON || rc.formError != nil || rc.params.Has("reauth") || rc.params.Has("error")
	switch {
	case rc.principal != nil && !wantsForm:
		return rc.redirect(rc.returnTo())
	case rc.scope != site.MainScope:
		rc.setBrowserCookie()
		return rc.redirect(rc.SignIn.RequestHandoff(rc.request, rc.absolute(rc.returnTo())))
	case !rc.onSignInHost():
		return rc.redirect(rc.site.URL("/login", "rd", rc.absolute(rc.returnTo())))
	}
	page := loginPage{Password: rc.config.Passwords, Passkey: rc.SignIn.HasPasskeys(), Providers: rc.providerButtons(rc.returnTo(), "")}
	if rc.principal != nil && rc.params.Get("reauth") != "" {
		page.Again = rc.principal.Email
	}
	if rc.isRead() {
		// Setting the cookie now keeps two tabs that start a sign-in at once from each setting a different one.
		rc.setBrowserCookie()
	}
	return show(rc, "login", page)
}

func login(rc *requestContext, form auth.PasswordForm) error {
	return rc.respondWithOutcome(rc.SignIn.WithPassword(rc.ctx, rc.request, form))
}

type logoutPage struct {
	Email account.Email `json:"email"`
}

func showLogout(rc *requestContext) error {
	if err := rc.loadOptionalSession(); err != nil {
		return err
	}
	if rc.principal == nil {
		return rc.redirect(rc.afterSignOut())
	}
	return show(rc, "logout", logoutPage{Email: rc.principal.Email})
}

// A returnToForm holds only the return URL.
type returnToForm struct {
	ReturnTo string `json:"rd"`
}

type logoutForm struct {
	returnToForm
	// Direct skips the sign-in page and goes straight to the return URL, for a page that needs no session.
	Direct string `json:"direct"`
}

// logout succeeds without a session too. If a store cannot answer it keeps the
// cookie, since the session has not ended.
func logout(rc *requestContext, form logoutForm) error {
	err := rc.loadOptionalSession()
	if err == nil && rc.principal != nil {
		err = rc.SelfService.SignOut(rc.ctx, rc.request, rc.principal)
	}
	if form.Direct != "" {
		return rc.respondToSignOut(err, rc.returnTo())
	}
	return rc.respondToSignOut(err, rc.afterSignOut())
}

func logoutAll(rc *requestContext) error {
	return rc.respondToSignOut(rc.SelfService.SignOutEverywhere(rc.ctx, rc.request, rc.principal), rc.afterSignOut())
}

func (rc *requestContext) respondToSignOut(err error, target string) error {
	if err == nil {
		rc.setCookie(site.SessionCookie, "", 0)
	}
	return rc.done(err, target)
}

func (rc *requestContext) afterSignOut() string {
	if !rc.onSignInHost() {
		return rc.site.URL("/login", "notice", "signedOut", "rd", rc.absolute(rc.returnTo()))
	}
	if rc.returnTo() == "/" {
		return rc.notice("/login", "signedOut")
	}
	return rc.site.Path("/login", "notice", "signedOut", "rd", rc.returnTo())
}

func me(rc *requestContext) error {
	user, err := rc.SelfService.Me(rc.ctx, rc.principal)
	if err != nil {
		return err
	}
	return writeJSON(rc, http.StatusOK, sessionJSON{User: describeUser(user, rc.principal.Roles)})
}

func toAccount(rc *requestContext) error { return rc.redirect(rc.site.Path("/account")) }
