package audit

import (
	"slices"
	"strings"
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
