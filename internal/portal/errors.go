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
	case errcode.Unauthenticated, errcode.InvalidCredentials, errcode.PasswordRequired, errcode.InvalidCode, errcode.PasskeyRejected, errSecondFactor:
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
	case errcode.ProviderDown, errcode.OAuthCallbackError:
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
func (rc *requestContext) errorMessage(err error) string {
	key := "error." + string(errcode.Of(err))
	if !rc.catalogue.Has(key) {
		key = "error.Unknown"
	}
	field, _ := errors.AsType[fieldError](err)
	throttled, _ := errors.AsType[ratelimit.Throttled](err)
	return rc.catalogue.Get(key, "min", strconv.Itoa(rc.config.MinPasswordLength), "origin", rc.site.Origin.String(), "field", field.name,
		"minutes", strconv.Itoa(max(1, int(math.Ceil(throttled.RetryAfter.Minutes())))))
}

// statusFor sets the headers that go with an error, and returns its status.
func (rc *requestContext) statusFor(err error) int {
	status := StatusOf(errcode.Of(err))
	if throttled, ok := errors.AsType[ratelimit.Throttled](err); ok {
		rc.w.Header().Set("Retry-After", strconv.Itoa(max(1, int(math.Ceil(throttled.RetryAfter.Seconds())))))
	}
	switch status {
	case http.StatusUnauthorized:
		rc.w.Header().Set("WWW-Authenticate", "Bearer")
	case http.StatusServiceUnavailable:
		rc.w.Header().Set("Retry-After", "5")
		rc.report(err)
	}
	return status
}

// report logs what kept a request from being answered.
func (rc *requestContext) report(err error) {
	switch {
	case rc.ctx.Err() != nil:
		return // the client hung up, which is no fault of the gateway's
	case auth.IsOverload(err):
		rc.Logger.Warn("refused under load", zap.String("route", rc.r.Pattern), zap.Error(err))
	default:
		rc.Logger.Error("cannot answer", zap.String("route", rc.r.Pattern), zap.Error(err))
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
func (rc *requestContext) fail(err error) {
	code := errcode.Of(err)
	switch {
	case rc.wantsJSON, needsSignIn(err) && !rc.isBrowserNavigation():
		_ = writeJSON(rc, rc.statusFor(err), errorJSON{Error: code, Message: rc.errorMessage(err)})
	case code == errcode.Unauthenticated:
		_ = rc.redirect(rc.site.Path("/login", "rd", rc.returnAfterSignIn()))
	case code == errcode.SignInAgain:
		_ = rc.redirect(rc.site.Path("/login", "reauth", "1", "rd", rc.returnAfterSignIn()))
	default:
		page := problemPage{Code: code, Next: rc.site.URL("/login"), NextLabel: "problem.toSignIn"}
		if rc.principal != nil {
			page.Next, page.NextLabel = rc.site.URL("/account"), "problem.toAccount"
		}
		if code == errcode.EmailNotVerified && rc.SignIn.CanMailPasswordLinks() == nil {
			page.Next, page.NextLabel = rc.site.URL("/resend-verification"), "problem.newLink"
		}
		if code == errcode.Unavailable && rc.isRead() {
			page.Next, page.NextLabel = rc.returnAfterSignIn(), "problem.retry"
		}
		rc.showProblem(err, page)
	}
}

func (rc *requestContext) showProblem(err error, page problemPage) {
	rc.formError = err
	if err := render(rc, 0, "problem", page); err != nil {
		rc.report(err)
		http.Error(rc.w, rc.errorMessage(errcode.Unavailable), http.StatusServiceUnavailable)
	}
}

// returnAfterSignIn returns the page to come back to after signing in.
// A redirect cannot repeat a POST, so for a form it returns the form's page, or else the account page.
func (rc *requestContext) returnAfterSignIn() string {
	switch {
	case rc.isRead():
		return rc.site.ReturnURL(rc.r.URL.RequestURI())
	case rc.postsToItsPage:
		_, _ = decode[struct{}](rc) // the request may have been denied before the form was read
		route := strings.TrimPrefix(rc.r.URL.EscapedPath(), rc.site.Prefix)
		return rc.site.Path(route, "token", rc.params.Get("token"), "rd", rc.params.Get("rd"))
	}
	return rc.site.Path("/account")
}

// orOfferNewLink shows that an emailed link is used or expired, with a button to the route that sends a new one.
// It returns any other error unchanged.
func (rc *requestContext) orOfferNewLink(err error, route string) error {
	if !errors.Is(err, errcode.EmailTokenInvalid) || rc.wantsJSON || !rc.SignIn.HasMail() {
		return err
	}
	rc.showProblem(err, problemPage{Code: errcode.EmailTokenInvalid, Next: rc.site.Path(route), NextLabel: "problem.newLink"})
	return nil
}
