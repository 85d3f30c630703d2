// Package audit records what happened to accounts, one structured event each time.
package audit

import (
	"context"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account"
)

// Kind names an event. The values are public.
type Kind string

// The kinds of event. Kinds lists them again.
const (
	LoginSuccess   Kind = "AUTH_LOGIN_SUCCESS"
	LoginFailed    Kind = "AUTH_LOGIN_FAILED"
	Logout         Kind = "AUTH_LOGOUT"
	LogoutAll      Kind = "AUTH_LOGOUT_ALL"
	SessionRevoked Kind = "AUTH_SESSION_REVOKED"

	OAuthLoginSuccess Kind = "AUTH_OAUTH_LOGIN_SUCCESS"
	OAuthLoginFailed  Kind = "AUTH_OAUTH_LOGIN_FAILED"
	OAuthLinked       Kind = "AUTH_OAUTH_ACCOUNT_LINKED"
	OAuthUnlinked     Kind = "AUTH_OAUTH_ACCOUNT_UNLINKED"
	OAuthRegistration Kind = "AUTH_OAUTH_REGISTRATION"

	RegistrationRequested  Kind = "AUTH_REGISTRATION_REQUESTED"
	Registration           Kind = "AUTH_REGISTRATION"
	EmailVerified          Kind = "AUTH_EMAIL_VERIFIED"
	EmailChangeRequested   Kind = "AUTH_EMAIL_CHANGE_REQUESTED"
	EmailChanged           Kind = "AUTH_EMAIL_CHANGED"
	PasswordResetRequested Kind = "AUTH_PASSWORD_RESET_REQUESTED"
	PasswordReset          Kind = "AUTH_PASSWORD_RESET"
	PasswordChanged        Kind = "AUTH_PASSWORD_CHANGED"
	PasswordRemoved        Kind = "AUTH_PASSWORD_REMOVED"

	FactorAdded          Kind = "AUTH_MFA_ADDED"
	FactorRemoved        Kind = "AUTH_MFA_REMOVED"
	FactorFailed         Kind = "AUTH_MFA_FAILED"
	RecoveryCodeUsed     Kind = "AUTH_MFA_RECOVERY_CODE_USED"
	RecoveryCodesRenewed Kind = "AUTH_MFA_RECOVERY_CODES_RENEWED"

	UserCreated    Kind = "AUTH_USER_CREATED"
	UserChanged    Kind = "AUTH_USER_CHANGED"
	UserDisabled   Kind = "AUTH_USER_DISABLED"
	UserEnabled    Kind = "AUTH_USER_ENABLED"
	UserDeleted    Kind = "AUTH_USER_DELETED"
	UserRestored   Kind = "AUTH_USER_RESTORED"
	UserPurged     Kind = "AUTH_USER_PURGED"
	UsersImported  Kind = "AUTH_USERS_IMPORTED"
	UsersExported  Kind = "AUTH_USERS_EXPORTED"
	BackupMade     Kind = "AUTH_BACKUP_MADE"
	BackupRestored Kind = "AUTH_BACKUP_RESTORED"

	APITokenCreated   Kind = "AUTH_API_TOKEN_CREATED" //nolint:gosec // a name, not a credential
	APITokenRevoked   Kind = "AUTH_API_TOKEN_REVOKED" //nolint:gosec // a name, not a credential
	SigningKeyRotated Kind = "AUTH_SIGNING_KEY_ROTATED"
	SecretRotated     Kind = "AUTH_SECRET_ROTATED" //nolint:gosec // a name, not a credential

	InvitationCreated  Kind = "AUTH_INVITATION_CREATED"
	InvitationRevoked  Kind = "AUTH_INVITATION_REVOKED"
	InvitationAccepted Kind = "AUTH_INVITATION_ACCEPTED"
	OrgCreated         Kind = "AUTH_ORG_CREATED"
	OrgRenamed         Kind = "AUTH_ORG_RENAMED"
	OrgDeleted         Kind = "AUTH_ORG_DELETED"
	OrgRoleChanged     Kind = "AUTH_ORG_ROLE_CHANGED"
	OrgMemberAdded     Kind = "AUTH_ORG_MEMBER_ADDED"
	OrgMemberRemoved   Kind = "AUTH_ORG_MEMBER_REMOVED"
)

// An Event holds no token, code or password, and nothing that a stranger typed.
type Event struct {
	Kind Kind
	// User is whose account it concerns, where that is known.
	User account.UserID
	// Actor is who did it, where that is another user.
	Actor account.UserID
	Org   account.OrgID
	// Provider is the sign-in method.
	Provider string
	// Address is the client's; empty for a command.
	Address string
	// Reason is the public error code of a failure.
	Reason string
	// Cause is the real cause of a failure, for the log alone.
	Cause error
}

// A Recorder takes events.
type Recorder interface {
	Record(Event)
}

// A Flusher is a Recorder that stores events a moment after it takes them.
type Flusher interface {
	// Flush returns once the events taken so far are stored.
	Flush(ctx context.Context) error
}

// Log writes events to a logger.
type Log struct {
	Logger *zap.Logger
}

// Record implements Recorder.
func (l Log) Record(event Event) {
	fields := []zap.Field{zap.String("event", string(event.Kind))}
	for _, field := range []struct{ key, value string }{
		{"user_id", string(event.User)},
		{"actor_id", string(event.Actor)},
		{"org_id", string(event.Org)},
		{"provider", event.Provider},
		{"client_ip", event.Address},
		{"reason", event.Reason},
	} {
		if field.value != "" {
			fields = append(fields, zap.String(field.key, field.value))
		}
	}
	l.Logger.Info(string(event.Kind), append(fields, zap.NamedError("cause", event.Cause))...)
}
