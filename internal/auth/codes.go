package auth

import (
	"errors"
	"fmt"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/password"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/linking"
)

// A Code is a refusal. The values are public, and key the messages in the catalogue.
type Code string

func (c Code) Error() string { return string(c) }

// because adds a cause for the log.
func (c Code) because(cause error) error { return fmt.Errorf("%w: %w", c, cause) }

// Sessions and passwords.
const (
	ErrUnauthenticated    Code = "Unauthenticated"
	ErrSignInAgain        Code = "RecentSignInRequired"
	ErrForbidden          Code = "Forbidden"
	ErrNotFound           Code = "NotFound"
	ErrInvalidCredentials Code = "InvalidCredentials"
	ErrEmailNotVerified   Code = "EmailNotVerified"
	ErrPasswordRequired   Code = "PasswordRequired"
	ErrPasswordsOff       Code = "PasswordSignInDisabled"
	ErrMailOff            Code = "MailNotConfigured"
	ErrLinkExpired        Code = "InvalidToken"
	ErrFlowExpired        Code = "SignInExpired"
	ErrTooManyRequests    Code = "TooManyRequests"
	ErrUnavailable        Code = "Unavailable"
	ErrHostNotListed      Code = "HostNotListed"
)

// What people type.
const (
	ErrInvalidEmail      Code = "InvalidEmail"
	ErrInvalidName       Code = "InvalidName"
	ErrInvalidRole       Code = "InvalidRole"
	ErrPasswordTooShort  Code = "PasswordTooShort"
	ErrPasswordTooLong   Code = "PasswordTooLong"
	ErrPasswordCommon    Code = "PasswordTooCommon"
	ErrPasswordIsAddress Code = "PasswordIsEmail"
	ErrWrongPassword     Code = "WrongPassword"
	ErrEmailTaken        Code = "EmailTaken"
	ErrEmailUnchanged    Code = "EmailUnchanged"
	ErrEmailNotAllowed   Code = "EmailDomainNotAllowed"
	ErrConfirmation      Code = "ConfirmationRequired"
	ErrWrongAccount      Code = "WrongAccount"
	ErrUserDeleted       Code = "UserDeleted"
	ErrUserDisabled      Code = "UserDisabled"
	ErrInvalidAttribute  Code = "InvalidAttribute"
	ErrLastAdmin         Code = "LastAdmin"
	ErrLimitReached      Code = "LimitReached"
)

// Providers. Package linking's reasons are codes too.
const (
	ErrSignupClosed          = Code(linking.SignupClosed)
	ErrProviderEmail         = Code(linking.EmailNotVerified)
	ErrProviderConflict      = Code(linking.AccountConflict)
	ErrProviderOff      Code = "ProviderNotConfigured"
	ErrCancelled        Code = "OAuthAccessDenied"
	ErrProviderDown     Code = "OAuthProviderUnavailable"
	ErrProviderAnswer   Code = "OAuthCallbackError"
	ErrProviderState    Code = "OAuthStateInvalid"
	ErrProviderDomain   Code = "OAuthDomainNotAllowed"
	ErrAlreadyLinked    Code = "OAuthAccountAlreadyLinked"
	ErrLastMethod       Code = "LastSignInMethod"
)

// Second factors and organisations.
const (
	ErrInvalidCode        Code = "InvalidCode"
	ErrPasskey            Code = "PasskeyRejected"
	ErrPasskeysOff        Code = "PasskeysUnavailable"
	ErrFactorExists       Code = "AuthenticatorAlreadyAdded"
	ErrOrgsOff            Code = "OrganizationsDisabled"
	ErrOrgRequired        Code = "OrganizationRequired"
	ErrInvalidOrgName     Code = "InvalidOrganizationName"
	ErrAmbiguousOrg       Code = "AmbiguousOrganization"
	ErrLastOwner          Code = "LastOwner"
	ErrOrgNotEmpty        Code = "OrganizationNotEmpty"
	ErrAlreadyMember      Code = "AlreadyMember"
	ErrInvitationExpired  Code = "InvalidInvitation"
	ErrInvitationMismatch Code = "InvitationEmailMismatch"
)

// API tokens.
const (
	ErrInvalidTokenName Code = "InvalidTokenName"
	ErrInvalidTokenHost Code = "InvalidTokenHost"
	ErrInvalidTokenDays Code = "InvalidTokenLifetime"
)

// CodeOf returns an error's code: ErrUnavailable for one that is no refusal.
func CodeOf(err error) Code {
	if code, ok := errors.AsType[Code](err); ok {
		return code
	}
	return ErrUnavailable
}

// Throttled is ErrTooManyRequests, with how long to wait.
type Throttled struct {
	RetryAfter time.Duration
}

func (Throttled) Error() string { return ErrTooManyRequests.Error() }
func (Throttled) Unwrap() error { return ErrTooManyRequests }

// IsOverload reports whether an error is a limit doing its job, and not a fault.
func IsOverload(err error) bool {
	return errors.Is(err, password.ErrBusy) || errors.Is(err, session.ErrFull) || errors.Is(err, mail.ErrOutboxFull) ||
		errors.Is(err, errTooManyLinks) || errors.Is(err, errTooManyMailRequests)
}

// missingAs turns a store's "no such record" into a refusal.
func missingAs(code Code, err error) error {
	if errors.Is(err, account.ErrNotFound) || errors.Is(err, session.ErrNotFound) {
		return code
	}
	return err
}
