package portal

import (
	"errors"
	"net/http"
	"net/url"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/site"
)

type urlJSON struct {
	URL string `json:"url"`
}

func (x *exchange) redirectToProvider(name string, form auth.ProviderStart) (string, error) {
	if x.config.Provider(name) == nil {
		return "", errcode.ProviderOff
	}
	x.setBrowserCookie()
	authURL, err := x.SignIn.StartProvider(x.ctx, x.request, name, form)
	x.reportProviderFault(err)
	return authURL, err
}

// reportProviderFault logs as an error what needs the operator, such as an outage or a wrong client secret.
func (x *exchange) reportProviderFault(err error) {
	if errors.Is(err, errcode.ProviderDown) || errors.Is(err, errcode.ProviderResponse) {
		x.report(err)
	}
}

func startProvider(name string) handler {
	return with(func(x *exchange, form auth.ProviderStart) error {
		authURL, err := x.redirectToProvider(name, form)
		if err != nil {
			return x.redirectWithError("/login", err, x.returnTo())
		}
		return x.redirect(authURL)
	})
}

func providerURL(name string) handler {
	return with(func(x *exchange, form auth.ProviderStart) error {
		authURL, err := x.redirectToProvider(name, form)
		if err != nil {
			return err
		}
		return writeJSON(x, http.StatusOK, urlJSON{URL: authURL})
	})
}

// redirectWithError sends the browser to a page that shows the error and offers other sign-in methods.
// It returns the errors that need a page or a status of their own.
func (x *exchange) redirectWithError(route string, err error, returnTo string) error {
	code := errcode.Of(err)
	if code == errcode.ProviderOff || code == errcode.TooManyRequests || code == errcode.Unavailable {
		return err
	}
	if returnTo == "/" {
		returnTo = ""
	}
	return x.redirect(x.site.Path(route, "error", string(code), "rd", returnTo))
}

func providerCallback(name string) handler {
	return func(x *exchange) error {
		x.Server.SkipLog(x.r)
		switch {
		case x.config.Provider(name) == nil:
			return errcode.ProviderOff
		case x.r.Method == http.MethodPost:
			return with(repeatAsGet)(x)
		case x.r.Method != http.MethodGet:
			x.w.Header().Set("Allow", "GET, POST")
			return errMethod
		}
		if err := x.authenticate(); err != nil {
			return err
		}
		x.wantsJSON = false // only browsers come back from a provider
		outcome, err := x.SignIn.FinishProvider(x.ctx, x.request, x.principal, name, x.typed)
		x.reportProviderFault(err)
		switch {
		case err != nil && outcome.Next == auth.Connected:
			return x.redirectWithError("/account", err, "")
		case err != nil:
			return x.redirectWithError("/login", err, outcome.ReturnTo)
		}
		return x.proceed(outcome, nil)
	}
}

// repeatAsGet redirects a provider's form POST to a GET of the same callback. The POST is cross-site, so it comes without our
// SameSite=Lax cookies, and the GET comes with them.
func repeatAsGet(x *exchange, _ struct{}) error {
	query := url.Values{}
	for _, name := range []string{"code", "state", "iss", "error", "error_description", "user"} {
		if x.typed.Has(name) {
			query.Set(name, x.typed.Get(name))
		}
	}
	return x.redirect(x.r.URL.EscapedPath() + "?" + query.Encode())
}

type pendingLinkPage struct {
	auth.PendingLink
	HasPassword bool             `json:"-"`
	HasPasskey  bool             `json:"-"`
	Providers   []providerButton `json:"-"`
}

func showLink(x *exchange) error {
	if err := x.authenticate(); err != nil {
		return err
	}
	pending, err := x.SignIn.InspectPendingLink(x.ctx, x.request, x.principal)
	if err != nil {
		return err
	}
	// Signing in by another method leads back here, where one button is then enough.
	x.typed.Set("rd", x.site.Path("/oauth/link"))
	has := func(method string) bool { return slices.Contains(pending.Methods, method) }
	return show(x, "link", pendingLinkPage{
		PendingLink: pending, HasPassword: has(account.PasswordMethod), HasPasskey: has(account.PasskeyMethod),
		Providers: slices.DeleteFunc(x.providerButtons(x.returnTo(), ""), func(button providerButton) bool { return !has(button.Name) }),
	})
}

func confirmLink(x *exchange, form auth.PasswordForm) error {
	if err := x.authenticate(); err != nil {
		return err
	}
	return x.clearPendingSignIn(x.SignIn.ConfirmLink(x.ctx, x.request, x.principal, form.Password))
}

func showComplete(x *exchange) error {
	pending, err := x.SignIn.InspectPendingSignup(x.ctx, x.request)
	if err != nil {
		return err
	}
	return show(x, "complete", pending)
}

func complete(x *exchange, details auth.SignupDetails) error {
	return x.clearPendingSignIn(x.SignIn.CompleteSignup(x.ctx, x.request, details))
}

func (x *exchange) clearPendingSignIn(outcome auth.Outcome, err error) error {
	if err == nil {
		x.setCookie(site.IdentityCookie, "", 0)
	}
	return x.proceed(outcome, err)
}

// A providerButton starts a sign-in at a provider.
type providerButton struct {
	Name     string `json:"name"`
	Label    string `json:"label"`
	Start    string `json:"start"`
	Kind     string `json:"-"`
	LastUsed bool   `json:"-"`
}

func (x *exchange) providerButtons(returnTo, invite string) []providerButton {
	buttons := []providerButton{}
	for _, p := range x.config.Providers {
		buttons = append(buttons, providerButton{
			Name: p.Name, Label: p.Label, Kind: p.Kind, LastUsed: x.request.LastMethod() == p.Name,
			Start: x.site.Path("/"+p.Name+"/start", "rd", returnTo, "invite", invite),
		})
	}
	return buttons
}
