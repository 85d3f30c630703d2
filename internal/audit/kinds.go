package audit

import (
	"slices"
	"strings"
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

const kindPrefix = "AUTH_"

// Kinds lists every kind. Each has a row in docs/audit.md and a message in the catalogues.
var Kinds = []Kind{
	LoginSuccess, LoginFailed, Logout, LogoutAll, SessionRevoked,
	OAuthLoginSuccess, OAuthLoginFailed, OAuthLinked, OAuthUnlinked, OAuthRegistration,
	RegistrationRequested, Registration, EmailVerified, EmailChangeRequested, EmailChanged,
	PasswordResetRequested, PasswordReset, PasswordChanged, PasswordRemoved,
	FactorAdded, FactorRemoved, FactorFailed, RecoveryCodeUsed, RecoveryCodesRenewed,
	UserCreated, UserChanged, UserDisabled, UserEnabled, UserDeleted, UserRestored, UserPurged,
	UsersImported, UsersExported, BackupMade, BackupRestored,
	APITokenCreated, APITokenRevoked, SigningKeyRotated, SecretRotated,
	InvitationCreated, InvitationRevoked, InvitationAccepted,
	OrgCreated, OrgRenamed, OrgDeleted, OrgRoleChanged, OrgMemberAdded, OrgMemberRemoved,
}

// ParseKind reads a kind in any case, with or without its prefix.
func ParseKind(typed string) (kind Kind, known bool) {
	kind = Kind(kindPrefix + strings.TrimPrefix(strings.ToUpper(strings.TrimSpace(typed)), kindPrefix))
	return kind, slices.Contains(Kinds, kind)
}
