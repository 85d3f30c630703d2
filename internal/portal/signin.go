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
	// Again is the email address of a signed-in user who must sign in again.
	Again account.Email `json:"-"`
}

func showLogin(x *exchange) error {
	// A form that was refused is shown even if the stores are down.
	if err := x.authenticate(); err != nil && x.problem == nil {
		return err
	}
	wantsForm := x.wantsJSON || x.problem != nil || x.typed.Has("reauth") || x.typed.Has("error")
	switch {
	case x.principal != nil && !wantsForm:
		return x.redirect(x.returnTo())
	case x.scope != site.MainScope:
		x.setBrowserCookie()
		return x.redirect(x.SignIn.RequestHandoff(x.request, x.absolute(x.returnTo())))
	case !x.onSignInHost():
		return x.redirect(x.site.URL("/login", "rd", x.absolute(x.returnTo())))
	}
	page := loginPage{Password: x.config.Passwords, Passkey: x.SignIn.HasPasskeys(), Providers: x.providerButtons(x.returnTo(), "")}
	if x.principal != nil && x.typed.Get("reauth") != "" {
		page.Again = x.principal.Email
	}
	if x.isRead() {
		// Setting the cookie now keeps two tabs that start a sign-in at once from each setting a different one.
		x.setBrowserCookie()
	}
	return show(x, "login", page)
}

func login(x *exchange, form auth.PasswordForm) error {
	return x.proceed(x.SignIn.WithPassword(x.ctx, x.request, form))
}

type logoutPage struct {
	Email account.Email `json:"email"`
}

func showLogout(x *exchange) error {
	if err := x.authenticate(); err != nil {
		return err
	}
	if x.principal == nil {
		return x.redirect(x.afterSignOut())
	}
	return show(x, "logout", logoutPage{Email: x.principal.Email})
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
func logout(x *exchange, form logoutForm) error {
	err := x.authenticate()
	if err == nil && x.principal != nil {
		err = x.SelfService.SignOut(x.ctx, x.request, x.principal)
	}
	if form.Direct != "" {
		return x.signedOut(err, x.returnTo())
	}
	return x.signedOut(err, x.afterSignOut())
}

func logoutAll(x *exchange) error {
	return x.signedOut(x.SelfService.SignOutEverywhere(x.ctx, x.request, x.principal), x.afterSignOut())
}

func (x *exchange) signedOut(err error, target string) error {
	if err == nil {
		x.setCookie(site.SessionCookie, "", 0)
	}
	return x.done(err, target)
}

func (x *exchange) afterSignOut() string {
	if !x.onSignInHost() {
		return x.site.URL("/login", "notice", "signedOut", "rd", x.absolute(x.returnTo()))
	}
	if x.returnTo() == "/" {
		return x.notice("/login", "signedOut")
	}
	return x.site.Path("/login", "notice", "signedOut", "rd", x.returnTo())
}

func me(x *exchange) error {
	user, err := x.SelfService.Me(x.ctx, x.principal)
	if err != nil {
		return err
	}
	return writeJSON(x, http.StatusOK, sessionJSON{User: describeUser(user, x.principal.Roles)})
}

func toAccount(x *exchange) error { return x.redirect(x.site.Path("/account")) }
