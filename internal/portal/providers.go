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

func (rc *requestContext) beginOAuth(name string, form auth.OAuthForm) (string, error) {
	if rc.config.Provider(name) == nil {
		return "", errcode.ProviderOff
	}
	rc.setBrowserCookie()
	authURL, err := rc.SignIn.BeginOAuth(rc.ctx, rc.request, name, form)
	rc.reportProviderFault(err)
	return authURL, err
}

// reportProviderFault logs as an error what needs the operator, such as an outage or a wrong client secret.
func (rc *requestContext) reportProviderFault(err error) {
	if errors.Is(err, errcode.ProviderDown) || errors.Is(err, errcode.OAuthCallbackError) {
		rc.report(err)
	}
}

func startProvider(name string) handler {
	return withForm(func(rc *requestContext, form auth.OAuthForm) error {
		authURL, err := rc.beginOAuth(name, form)
		if err != nil {
			return rc.redirectWithError("/login", err, rc.returnTo())
		}
		return rc.redirect(authURL)
	})
}

func providerURL(name string) handler {
	return withForm(func(rc *requestContext, form auth.OAuthForm) error {
		authURL, err := rc.beginOAuth(name, form)
		if err != nil {
			return err
		}
		return writeJSON(rc, http.StatusOK, urlJSON{URL: authURL})
	})
}

// redirectWithError sends the browser to a page that shows the error and offers other sign-in methods.
// It returns the errors that need a page or a status of their own.
func (rc *requestContext) redirectWithError(route string, err error, returnTo string) error {
	code := errcode.Of(err)
	if code == errcode.ProviderOff || code == errcode.TooManyRequests || code == errcode.Unavailable {
		return err
	}
	if returnTo == "/" {
		returnTo = ""
	}
	return rc.redirect(rc.site.Path(route, "error", string(code), "rd", returnTo))
}

func providerCallback(name string) handler {
	return func(rc *requestContext) error {
		rc.Server.SkipLog(rc.r)
		switch {
		case rc.config.Provider(name) == nil:
			return errcode.ProviderOff
		case rc.r.Method == http.MethodPost:
			return withForm(repeatAsGet)(rc)
		case rc.r.Method != http.MethodGet:
			rc.w.Header().Set("Allow", "GET, POST")
			return errMethod
		}
		if err := rc.loadOptionalSession(); err != nil {
			return err
		}
		rc.wantsJSON = false // only browsers come back from a provider
		outcome, err := rc.SignIn.HandleOAuthCallback(rc.ctx, rc.request, rc.principal, name, rc.params)
		rc.reportProviderFault(err)
		switch {
		case err != nil && outcome.WasLinking:
			return rc.redirectWithError("/account", err, "")
		case err != nil:
			return rc.redirectWithError("/login", err, outcome.ReturnTo)
		}
		return rc.respondWithOutcome(outcome, nil)
	}
}

// repeatAsGet redirects a provider's form POST to a GET of the same callback. The POST is cross-site, so it comes without our
// SameSite=Lax cookies, and the GET comes with them.
func repeatAsGet(rc *requestContext, _ struct{}) error {
	query := url.Values{}
	for _, name := range []string{"code", "state", "iss", "error", "error_description", "user"} {
		if rc.params.Has(name) {
			query.Set(name, rc.params.Get(name))
		}
	}
	return rc.redirect(rc.r.URL.EscapedPath() + "?" + query.Encode())
}

type pendingLinkPage struct {
	auth.PendingLink
	HasPassword bool             `json:"-"`
	HasPasskey  bool             `json:"-"`
	Providers   []providerButton `json:"-"`
}

// HeldLink is the name by which operators' templates reach the embedded struct.
func (p pendingLinkPage) HeldLink() auth.PendingLink { return p.PendingLink }

func showLinkConfirmation(rc *requestContext) error {
	if err := rc.loadOptionalSession(); err != nil {
		return err
	}
	pending, err := rc.SignIn.InspectPendingLink(rc.ctx, rc.request, rc.principal)
	if err != nil {
		return err
	}
	// Signing in by another method leads back here, where one button is then enough.
	rc.params.Set("rd", rc.site.Path("/oauth/link"))
	has := func(method string) bool { return slices.Contains(pending.Methods, method) }
	return show(rc, "link", pendingLinkPage{
		PendingLink: pending, HasPassword: has(account.PasswordMethod), HasPasskey: has(account.PasskeyMethod),
		Providers: slices.DeleteFunc(rc.providerButtons(rc.returnTo(), ""), func(button providerButton) bool { return !has(button.Name) }),
	})
}

func confirmLink(rc *requestContext, form auth.PasswordForm) error {
	if err := rc.loadOptionalSession(); err != nil {
		return err
	}
	return rc.finishPendingIdentity(rc.SignIn.ConfirmAccountLink(rc.ctx, rc.request, rc.principal, form.Password))
}

func showSignupDetails(rc *requestContext) error {
	pending, err := rc.SignIn.InspectPendingSignup(rc.ctx, rc.request)
	if err != nil {
		return err
	}
	return show(rc, "complete", pending)
}

func completeSignup(rc *requestContext, details auth.SignupDetails) error {
	return rc.finishPendingIdentity(rc.SignIn.CompleteSignup(rc.ctx, rc.request, details))
}

func (rc *requestContext) finishPendingIdentity(outcome auth.Outcome, err error) error {
	if err == nil {
		rc.setCookie(site.PendingIdentityCookie, "", 0)
	}
	return rc.respondWithOutcome(outcome, err)
}

// A providerButton starts a sign-in at a provider.
type providerButton struct {
	Name     string `json:"name"`
	Label    string `json:"label"`
	Start    string `json:"start"`
	Kind     string `json:"-"`
	LastUsed bool   `json:"-"`
}

func (rc *requestContext) providerButtons(returnTo, invite string) []providerButton {
	buttons := []providerButton{}
	for _, p := range rc.config.Providers {
		buttons = append(buttons, providerButton{
			Name: p.Name, Label: p.Label, Kind: p.Kind, LastUsed: rc.request.LastMethod() == p.Name,
			Start: rc.site.Path("/"+p.Name+"/start", "rd", returnTo, "invite", invite),
		})
	}
	return buttons
}
