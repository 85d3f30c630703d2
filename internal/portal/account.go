package portal

import (
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/site"
)

type accountPage struct {
	User userJSON `json:"user"`
	// Recent says that sensitive changes can be made without signing in again.
	Recent        bool                    `json:"recentSignIn"`
	Accounts      []auth.ConnectedAccount `json:"accounts"`
	Connectable   []providerButton        `json:"-"`
	TOTP          bool                    `json:"totp"`
	Passkeys      []passkeyJSON           `json:"passkeys"`
	RecoveryCodes int                     `json:"recoveryCodesLeft"`
	Devices       []auth.SessionInfo      `json:"devices"`
}

type passkeyJSON struct {
	ID       string    `json:"id"`
	Name     string    `json:"name"`
	AddedAt  time.Time `json:"addedAt"`
	LastUsed time.Time `json:"lastUsed,omitzero"`
}

func showAccount(rc *requestContext) error {
	user, err := rc.SelfService.Me(rc.ctx, rc.principal)
	if err != nil {
		return err
	}
	page := accountPage{
		User: describeUser(user, rc.principal.Roles), Recent: rc.SelfService.MayMakeSensitiveChange(rc.principal, &user),
		Accounts: rc.SelfService.ConnectedAccounts(&user), TOTP: user.TOTP != nil, Passkeys: []passkeyJSON{}, RecoveryCodes: len(user.RecoveryCodes),
	}
	page.Connectable = slices.DeleteFunc(rc.providerButtons("", ""), func(button providerButton) bool {
		return slices.ContainsFunc(page.Accounts, func(connected auth.ConnectedAccount) bool {
			return connected.Provider == button.Name && connected.Usable
		})
	})
	for _, passkey := range user.Passkeys {
		page.Passkeys = append(page.Passkeys, passkeyJSON{ID: passkey.ID, Name: passkey.Name, AddedAt: passkey.AddedAt, LastUsed: passkey.LastUsed})
	}
	if page.Devices, err = rc.SelfService.Sessions(rc.ctx, rc.principal); err != nil {
		return err
	}
	return show(rc, "account", page)
}

type nameForm struct {
	Name string `json:"name"`
}

func rename(rc *requestContext, form nameForm) error {
	return rc.done(rc.SelfService.Rename(rc.ctx, rc.request, rc.principal, form.Name), rc.notice("/account", "saved"))
}

func changePassword(rc *requestContext, form auth.PasswordChange) error {
	outcome, err := rc.SelfService.ChangePassword(rc.ctx, rc.request, rc.principal, form)
	outcome.ReturnTo = rc.notice("/account", "passwordChanged")
	return rc.respondWithOutcome(outcome, err)
}

func changeEmail(rc *requestContext, form auth.EmailForm) error {
	return rc.checkInbox(rc.SelfService.RequestEmailChange(rc.ctx, rc.request, rc.principal, form.Email), "address")
}

type confirmEmailPage struct {
	Email account.Email `json:"email"`
	// Switch says that the browser is signed in to a different account from the one that asked for the change.
	Switch bool   `json:"-"`
	Here   string `json:"-"`
}

func showConfirmEmail(rc *requestContext) (err error) {
	if err := rc.loadOptionalSession(); err != nil {
		return err
	}
	token := rc.params.Get("token")
	page := confirmEmailPage{Here: rc.site.Path("/confirm-email", "token", token)}
	page.Email, err = rc.SelfService.InspectEmailChange(rc.ctx, rc.principal, token)
	page.Switch = errors.Is(err, errcode.WrongAccount) && !rc.wantsJSON
	if page.Switch {
		rc.formError = err
	} else if err != nil {
		return rc.orOfferNewLink(err, "/account")
	}
	return show(rc, "confirm-email", page)
}

func confirmEmail(rc *requestContext, form tokenForm) error {
	known, err := rc.SelfService.ConfirmEmailChange(rc.ctx, rc.request, rc.principal, form.Token)
	if err == nil {
		rc.setCookie(site.KnownBrowserCookie, known, longCookie)
	}
	return rc.done(err, rc.notice("/account", "emailChanged"))
}

type deletionForm struct {
	// Confirm is the account's email address, which the user types to confirm.
	Confirm string `json:"confirm"`
}

func deleteAccount(rc *requestContext, form deletionForm) error {
	return rc.respondToSignOut(rc.SelfService.DeleteAccount(rc.ctx, rc.request, rc.principal, form.Confirm), rc.notice("/login", "deleted"))
}

type devicesJSON struct {
	Devices []auth.SessionInfo `json:"devices"`
}

func listDevices(rc *requestContext) error {
	devices, err := rc.SelfService.Sessions(rc.ctx, rc.principal)
	if err != nil {
		return err
	}
	return writeJSON(rc, http.StatusOK, devicesJSON{Devices: devices})
}

func signOutDevice(rc *requestContext) error {
	return rc.done(rc.SelfService.RevokeSession(rc.ctx, rc.request, rc.principal, rc.r.PathValue("id")), rc.notice("/account", "deviceSignedOut"))
}
