package portal

import (
	"net/http"

	"github.com/gatehouse/gatehouse/internal/auth"
)

type accountsJSON struct {
	Accounts []auth.ConnectedAccount `json:"accounts"`
}

func listAccounts(rc *requestContext) error {
	user, err := rc.SelfService.Me(rc.ctx, rc.principal)
	if err != nil {
		return err
	}
	return writeJSON(rc, http.StatusOK, accountsJSON{Accounts: rc.SelfService.ConnectedAccounts(&user)})
}

func connect(rc *requestContext) error {
	rc.setBrowserCookie()
	authURL, err := rc.SignIn.BeginLinking(rc.ctx, rc.request, rc.principal, rc.r.PathValue("provider"))
	rc.reportProviderFault(err)
	switch {
	case err != nil:
		return err
	case rc.wantsJSON:
		return writeJSON(rc, http.StatusOK, urlJSON{URL: authURL})
	}
	return rc.redirect(authURL)
}

func disconnect(rc *requestContext) error {
	name := rc.r.PathValue("provider")
	err := rc.SelfService.Disconnect(rc.ctx, rc.request, rc.principal, name)
	if name == rc.principal.Method() {
		return rc.respondToSignOut(err, rc.site.Path("/login", "notice", "methodRemoved", "rd", rc.site.Path("/account")))
	}
	return rc.done(err, rc.notice("/account", "disconnected"))
}
