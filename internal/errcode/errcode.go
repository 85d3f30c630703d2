// Package errcode holds the error codes that pages, the JSON API and commands
// report. An operation returns a Code when it denies a request. Any other error
// means that it could not decide, for example because a store is down.
package errcode

import (
	"errors"
	"fmt"

	"github.com/gatehouse/gatehouse/linking"
)

// A Code says why a request was denied. The values are part of the public API,
// and are also the keys of the translated messages.
type Code string

// Error returns the code's value.
func (c Code) Error() string { return string(c) }

// Because adds a cause, which is logged and not shown to the client.
func (c Code) Because(cause error) error { return fmt.Errorf("%w: %w", c, cause) }

// Of returns an error's code, or Unavailable if it has none.
func Of(err error) Code {
	if code, ok := errors.AsType[Code](err); ok {
		return code
	}
	return Unavailable
}

// These codes are about sessions and passwords.
const (
	Unauthenticated    Code = "Unauthenticated"
	SignInAgain        Code = "RecentSignInRequired"
	Forbidden          Code = "Forbidden"
	NotFound           Code = "NotFound"
	InvalidCredentials Code = "InvalidCredentials"
	EmailNotVerified   Code = "EmailNotVerified"
	PasswordRequired   Code = "PasswordRequired"
	PasswordsOff       Code = "PasswordSignInDisabled"
	MailOff            Code = "MailNotConfigured"
	EmailTokenInvalid  Code = "InvalidToken"
	// FlowInvalid means that an unfinished sign-in has expired or been used, or that the account has changed since it began.
	FlowInvalid     Code = "SignInExpired"
	TooManyRequests Code = "TooManyRequests"
	Unavailable     Code = "Unavailable"
	HostNotListed   Code = "HostNotListed"
)

// These codes are about input in forms and commands.
const (
	InvalidEmail         Code = "InvalidEmail"
	InvalidName          Code = "InvalidName"
	InvalidRole          Code = "InvalidRole"
	PasswordTooShort     Code = "PasswordTooShort"
	PasswordTooLong      Code = "PasswordTooLong"
	PasswordCommon       Code = "PasswordTooCommon"
	PasswordIsEmail      Code = "PasswordIsEmail"
	WrongPassword        Code = "WrongPassword"
	EmailTaken           Code = "EmailTaken"
	EmailUnchanged       Code = "EmailUnchanged"
	EmailNotAllowed      Code = "EmailDomainNotAllowed"
	ConfirmationRequired Code = "ConfirmationRequired"
	WrongAccount         Code = "WrongAccount"
	UserDeleted          Code = "UserDeleted"
	UserDisabled         Code = "UserDisabled"
	InvalidAttribute     Code = "InvalidAttribute"
	LastAdmin            Code = "LastAdmin"
	LimitReached         Code = "LimitReached"
)

// These codes are about providers. Every linking.Reason is a code too.
const (
	SignupClosed                  = Code(linking.SignupClosed)
	ProviderEmailNotVerified      = Code(linking.EmailNotVerified)
	ProviderConflict              = Code(linking.AccountConflict)
	ProviderOff              Code = "ProviderNotConfigured"
	Cancelled                Code = "OAuthAccessDenied"
	ProviderDown             Code = "OAuthProviderUnavailable"
	OAuthCallbackError       Code = "OAuthCallbackError"
	OAuthStateInvalid        Code = "OAuthStateInvalid"
	OAuthDomainNotAllowed    Code = "OAuthDomainNotAllowed"
	AlreadyLinked            Code = "OAuthAccountAlreadyLinked"
	LastMethod               Code = "LastSignInMethod"
)

// These codes are about second factors and organisations.
const (
	InvalidCode        Code = "InvalidCode"
	PasskeyRejected    Code = "PasskeyRejected"
	PasskeysOff        Code = "PasskeysUnavailable"
	FactorExists       Code = "AuthenticatorAlreadyAdded"
	OrgsOff            Code = "OrganizationsDisabled"
	OrgRequired        Code = "OrganizationRequired"
	InvalidOrgName     Code = "InvalidOrganizationName"
	AmbiguousOrg       Code = "AmbiguousOrganization"
	LastOwner          Code = "LastOwner"
	OrgNotEmpty        Code = "OrganizationNotEmpty"
	AlreadyMember      Code = "AlreadyMember"
	InvitationExpired  Code = "InvalidInvitation"
	InvitationMismatch Code = "InvitationEmailMismatch"
)

// These codes are about API tokens.
const (
	InvalidTokenName Code = "InvalidTokenName"
	InvalidTokenHost Code = "InvalidTokenHost"
	InvalidTokenDays Code = "InvalidTokenLifetime"
)

// These codes are the gate's denials.
const (
	// StepUpRequired denies a principal who would be allowed after a second factor.
	StepUpRequired Code = "StepUpRequired"
	// CrossOrigin denies a request that another site made the browser send.
	CrossOrigin Code = "CrossOriginRequest"
	// ForwardedHeaders denies a forward-auth request whose headers are malformed or contradict each other.
	ForwardedHeaders Code = "ForwardedHeadersInvalid"
	// IdentityHeader denies a forward-auth request with an identity header that the proxy would pass to the app.
	IdentityHeader Code = "IdentityHeaderSent"
	// Tunnel denies a request that would carry further HTTP requests past the gate.
	Tunnel Code = "TunnelRefused"
)

// These codes are about the audit log and backups.
const (
	InvalidEventKind  Code = "InvalidEventKind"
	StoreNotEmpty     Code = "StoreNotEmpty"
	BackupNeedsSecret Code = "BackupNeedsItsSecret"
)
