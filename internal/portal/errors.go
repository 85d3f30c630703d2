package portal

import (
	"errors"
	"math"
	"net/http"
	"strconv"
	"strings"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/ratelimit"
)

// These error codes concern HTTP only, so package auth never returns them.
const (
	errMalformed    errcode.Code = "BadRequest"
	errField        errcode.Code = "InvalidField"
	errTooLarge     errcode.Code = "RequestTooLarge"
	errMediaType    errcode.Code = "UnsupportedMediaType"
	errMethod       errcode.Code = "MethodNotAllowed"
	errWrongHost    errcode.Code = "WrongHost"
	errSecondFactor errcode.Code = "SecondFactorRequired"
	errSetupOver    errcode.Code = "SetupLinkExpired"
)

// A fieldError names a JSON field that is not a string.
type fieldError struct {
	name string
}

func (f fieldError) Error() string { return f.name + " must be a string" }
func (fieldError) Unwrap() error   { return errField }

// StatusOf returns the HTTP status for an error code. It is 400 for every code that is not listed.
func StatusOf(code errcode.Code) int {
	switch code {
	case errcode.Unauthenticated, errcode.InvalidCredentials, errcode.PasswordRequired, errcode.InvalidCode, errcode.Passkey, errSecondFactor:
		return http.StatusUnauthorized
	case errcode.Forbidden, errcode.EmailNotVerified, errcode.SignInAgain, errcode.SignupClosed, errcode.WrongPassword,
		errcode.WrongAccount, errcode.InvitationMismatch, errcode.EmailNotAllowed, errcode.CrossOrigin, errcode.StepUpRequired,
		errcode.ForwardedHeaders, errcode.IdentityHeader, errcode.Tunnel:
		return http.StatusForbidden
	case errcode.NotFound:
		return http.StatusNotFound
	case errMethod:
		return http.StatusMethodNotAllowed
	case errcode.LastMethod, errcode.LastOwner, errcode.LastAdmin, errcode.EmailTaken, errcode.AlreadyLinked, errcode.AlreadyMember,
		errcode.ProviderConflict, errcode.FactorExists, errcode.OrgNotEmpty, errcode.LimitReached, errcode.UserDeleted, errcode.UserDisabled:
		return http.StatusConflict
	case errTooLarge:
		return http.StatusRequestEntityTooLarge
	case errMediaType:
		return http.StatusUnsupportedMediaType
	case errcode.HostNotListed, errWrongHost:
		return http.StatusMisdirectedRequest
	case errcode.TooManyRequests:
		return http.StatusTooManyRequests
	case errcode.ProviderDown, errcode.ProviderResponse:
		return http.StatusBadGateway
	case errcode.Unavailable:
		return http.StatusServiceUnavailable
	}
	return http.StatusBadRequest
}

type errorJSON struct {
	Error   errcode.Code `json:"error"`
	Message string       `json:"message"`
	// Pending is the token of the pending sign-in. A client without cookies sends it back with its second factor.
	Pending string `json:"pending,omitempty"`
}

// errorMessage returns the translated message for an error's code. It never includes the underlying cause.
func (x *exchange) errorMessage(err error) string {
	key := "error." + string(errcode.Of(err))
	if !x.catalogue.Has(key) {
		key = "error.Unknown"
	}
	field, _ := errors.AsType[fieldError](err)
	throttled, _ := errors.AsType[ratelimit.Throttled](err)
	return x.catalogue.Get(key, "min", strconv.Itoa(x.config.MinPasswordLength), "origin", x.site.Origin.String(), "field", field.name,
		"minutes", strconv.Itoa(max(1, int(math.Ceil(throttled.RetryAfter.Minutes())))))
}

// statusFor sets the headers that go with an error, and returns its status.
func (x *exchange) statusFor(err error) int {
	status := StatusOf(errcode.Of(err))
	if throttled, ok := errors.AsType[ratelimit.Throttled](err); ok {
		x.w.Header().Set("Retry-After", strconv.Itoa(max(1, int(math.Ceil(throttled.RetryAfter.Seconds())))))
	}
	switch status {
	case http.StatusUnauthorized:
		x.w.Header().Set("WWW-Authenticate", "Bearer")
	case http.StatusServiceUnavailable:
		x.w.Header().Set("Retry-After", "5")
		x.report(err)
	}
	return status
}

// report logs what kept a request from being answered.
func (x *exchange) report(err error) {
	switch {
	case x.ctx.Err() != nil:
		return // the client hung up, which is no fault of the gateway's
	case auth.IsOverload(err):
		x.Logger.Warn("refused under load", zap.String("route", x.r.Pattern), zap.Error(err))
	default:
		x.Logger.Error("cannot answer", zap.String("route", x.r.Pattern), zap.Error(err))
	}
}

func needsSignIn(err error) bool {
	return errors.Is(err, errcode.Unauthenticated) || errors.Is(err, errcode.SignInAgain)
}

type problemPage struct {
	Code errcode.Code
	// Next is where the page's one button leads, and NextLabel its message's key.
	Next, NextLabel string
}

// fail answers an error that no handler has answered: as JSON, with a redirect to the sign-in page, or with the problem page.
func (x *exchange) fail(err error) {
	code := errcode.Of(err)
	switch {
	case x.wantsJSON, needsSignIn(err) && !x.fromPage():
		_ = writeJSON(x, x.statusFor(err), errorJSON{Error: code, Message: x.errorMessage(err)})
	case code == errcode.Unauthenticated:
		_ = x.redirect(x.site.Path("/login", "rd", x.returnAfterSignIn()))
	case code == errcode.SignInAgain:
		_ = x.redirect(x.site.Path("/login", "reauth", "1", "rd", x.returnAfterSignIn()))
	default:
		page := problemPage{Code: code, Next: x.site.URL("/login"), NextLabel: "problem.toSignIn"}
		if x.principal != nil {
			page.Next, page.NextLabel = x.site.URL("/account"), "problem.toAccount"
		}
		if code == errcode.EmailNotVerified && x.SignIn.CanMailPasswordLinks() == nil {
			page.Next, page.NextLabel = x.site.URL("/resend-verification"), "problem.newLink"
		}
		if code == errcode.Unavailable && x.isRead() {
			page.Next, page.NextLabel = x.returnAfterSignIn(), "problem.retry"
		}
		x.showProblem(err, page)
	}
}

func (x *exchange) showProblem(err error, page problemPage) {
	x.problem = err
	if err := render(x, 0, "problem", page); err != nil {
		x.report(err)
		http.Error(x.w, x.errorMessage(errcode.Unavailable), http.StatusServiceUnavailable)
	}
}

// returnAfterSignIn returns the page to come back to after signing in.
// A redirect cannot repeat a POST, so for a form it returns the form's page, or else the account page.
func (x *exchange) returnAfterSignIn() string {
	switch {
	case x.isRead():
		return x.site.ReturnURL(x.r.URL.RequestURI())
	case x.postsToItsPage:
		_, _ = decode[struct{}](x) // the request may have been denied before the form was read
		route := strings.TrimPrefix(x.r.URL.EscapedPath(), x.site.Prefix)
		return x.site.Path(route, "token", x.typed.Get("token"), "rd", x.typed.Get("rd"))
	}
	return x.site.Path("/account")
}

// orOfferNewLink shows that an emailed link is used or expired, with a button to the route that sends a new one.
// It returns any other error unchanged.
func (x *exchange) orOfferNewLink(err error, route string) error {
	if !errors.Is(err, errcode.EmailTokenInvalid) || x.wantsJSON || !x.SignIn.HasMail() {
		return err
	}
	x.showProblem(err, problemPage{Code: errcode.EmailTokenInvalid, Next: x.site.Path(route), NextLabel: "problem.newLink"})
	return nil
}
