package portal

import (
	"net/http"

	"github.com/gatehouse/gatehouse/internal/auth"
)

type accountsJSON struct {
	Accounts []auth.ConnectedAccount `json:"accounts"`
}

func listAccounts(x *exchange) error {
	user, err := x.SelfService.Me(x.ctx, x.principal)
	if err != nil {
		return err
	}
	return writeJSON(x, http.StatusOK, accountsJSON{Accounts: x.SelfService.ConnectedAccounts(&user)})
}

func connect(x *exchange) error {
	x.setBrowserCookie()
	authURL, err := x.SignIn.StartConnect(x.ctx, x.request, x.principal, x.r.PathValue("provider"))
	x.reportProviderFault(err)
	switch {
	case err != nil:
		return err
	case x.wantsJSON:
		return writeJSON(x, http.StatusOK, urlJSON{URL: authURL})
	}
	return x.redirect(authURL)
}

func disconnect(x *exchange) error {
	name := x.r.PathValue("provider")
	err := x.SelfService.Disconnect(x.ctx, x.request, x.principal, name)
	if name == x.principal.Method() {
		return x.signedOut(err, x.site.Path("/login", "notice", "methodRemoved", "rd", x.site.Path("/account")))
	}
	return x.done(err, x.notice("/account", "disconnected"))
}
