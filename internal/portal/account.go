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
	Devices       []auth.Device           `json:"devices"`
}

type passkeyJSON struct {
	ID       string    `json:"id"`
	Name     string    `json:"name"`
	AddedAt  time.Time `json:"addedAt"`
	LastUsed time.Time `json:"lastUsed,omitzero"`
}

func showAccount(x *exchange) error {
	user, err := x.SelfService.Me(x.ctx, x.principal)
	if err != nil {
		return err
	}
	page := accountPage{
		User: describeUser(user, x.principal.Roles), Recent: x.SelfService.SignedInRecently(x.principal, &user),
		Accounts: x.SelfService.ConnectedAccounts(&user), TOTP: user.TOTP != nil, Passkeys: []passkeyJSON{}, RecoveryCodes: len(user.RecoveryCodes),
	}
	page.Connectable = slices.DeleteFunc(x.providerButtons("", ""), func(button providerButton) bool {
		return slices.ContainsFunc(page.Accounts, func(connected auth.ConnectedAccount) bool {
			return connected.Provider == button.Name && connected.Usable
		})
	})
	for _, passkey := range user.Passkeys {
		page.Passkeys = append(page.Passkeys, passkeyJSON{ID: passkey.ID, Name: passkey.Name, AddedAt: passkey.AddedAt, LastUsed: passkey.LastUsed})
	}
	if page.Devices, err = x.SelfService.Devices(x.ctx, x.principal); err != nil {
		return err
	}
	return show(x, "account", page)
}

type nameForm struct {
	Name string `json:"name"`
}

func rename(x *exchange, form nameForm) error {
	return x.done(x.SelfService.Rename(x.ctx, x.request, x.principal, form.Name), x.notice("/account", "saved"))
}

func changePassword(x *exchange, form auth.PasswordChange) error {
	outcome, err := x.SelfService.ChangePassword(x.ctx, x.request, x.principal, form)
	outcome.ReturnTo = x.notice("/account", "passwordChanged")
	return x.proceed(outcome, err)
}

func changeEmail(x *exchange, form auth.EmailForm) error {
	return x.checkInbox(x.SelfService.RequestEmailChange(x.ctx, x.request, x.principal, form.Email), "address")
}

type confirmEmailPage struct {
	Email account.Email `json:"email"`
	// Switch says that the browser is signed in to a different account from the one that asked for the change.
	Switch bool   `json:"-"`
	Here   string `json:"-"`
}

func showConfirmEmail(x *exchange) (err error) {
	if err := x.authenticate(); err != nil {
		return err
	}
	token := x.typed.Get("token")
	page := confirmEmailPage{Here: x.site.Path("/confirm-email", "token", token)}
	page.Email, err = x.SelfService.InspectEmailChange(x.ctx, x.principal, token)
	page.Switch = errors.Is(err, errcode.WrongAccount) && !x.wantsJSON
	if page.Switch {
		x.problem = err
	} else if err != nil {
		return x.orOfferNewLink(err, "/account")
	}
	return show(x, "confirm-email", page)
}

func confirmEmail(x *exchange, form tokenForm) error {
	known, err := x.SelfService.ConfirmEmailChange(x.ctx, x.request, x.principal, form.Token)
	if err == nil {
		x.setCookie(site.KnownCookie, known, longCookie)
	}
	return x.done(err, x.notice("/account", "emailChanged"))
}

type deletionForm struct {
	// Confirm is the account's email address, which the user types to confirm.
	Confirm string `json:"confirm"`
}

func deleteAccount(x *exchange, form deletionForm) error {
	return x.signedOut(x.SelfService.DeleteAccount(x.ctx, x.request, x.principal, form.Confirm), x.notice("/login", "deleted"))
}

type devicesJSON struct {
	Devices []auth.Device `json:"devices"`
}

func listDevices(x *exchange) error {
	devices, err := x.SelfService.Devices(x.ctx, x.principal)
	if err != nil {
		return err
	}
	return writeJSON(x, http.StatusOK, devicesJSON{Devices: devices})
}

func signOutDevice(x *exchange) error {
	return x.done(x.SelfService.SignOutDevice(x.ctx, x.request, x.principal, x.r.PathValue("id")), x.notice("/account", "deviceSignedOut"))
}
