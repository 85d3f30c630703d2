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
	// Again is the address of someone who is signed in, and asked to confirm it.
	Again account.Email `json:"-"`
}

func showLogin(x *exchange) error {
	// A form that was refused is shown even if the stores are down.
	if err := x.identify(); err != nil && x.problem == nil {
		return err
	}
	wantsForm := x.wantsJSON || x.problem != nil || x.typed.Has("reauth") || x.typed.Has("error")
	switch {
	case x.principal != nil && !wantsForm:
		return x.redirect(x.returnTo())
	case x.scope != site.MainScope:
		x.markBrowser()
		return x.redirect(x.SignIn.RequestHandoff(x.request, x.absolute(x.returnTo())))
	case !x.onPagesHost():
		return x.redirect(x.site.URL("/login", "rd", x.absolute(x.returnTo())))
	}
	page := loginPage{Password: x.config.Passwords, Passkey: x.SignIn.HasPasskeys(), Providers: x.providerButtons(x.returnTo(), "")}
	if x.principal != nil && x.typed.Get("reauth") != "" {
		page.Again = x.principal.Email
	}
	if x.isRead() {
		// Marking it here keeps two tabs that start at once from each setting their own.
		x.markBrowser()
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
	if err := x.identify(); err != nil {
		return err
	}
	if x.principal == nil {
		return x.redirect(x.afterSignOut())
	}
	return show(x, "logout", logoutPage{Email: x.principal.Email})
}

// A returning form says only where to go next.
type returning struct {
	ReturnTo string `json:"rd"`
}

type logoutForm struct {
	returning
	// Direct goes straight to the return address, for a page that needs no session.
	Direct string `json:"direct"`
}

// logout succeeds without a session too. If a store cannot answer it keeps the
// cookie, since the session has not ended.
func logout(x *exchange, form logoutForm) error {
	err := x.identify()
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
	if !x.onPagesHost() {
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
