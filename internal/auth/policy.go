package auth

import (
	"slices"

	"github.com/gatehouse/gatehouse/internal/account"
)

// SignupMode says who may get an account.
type SignupMode string

// The modes.
const (
	SignupInvite  SignupMode = "invite"
	SignupOpen    SignupMode = "open"
	SignupClosed  SignupMode = "closed"
	SignupDomains SignupMode = "domains"
)

// A SignupPolicy is a mode, and for SignupDomains its domains.
type SignupPolicy struct {
	Mode    SignupMode
	Domains []string
}

// isPublic reports whether anyone can get an account without an invitation.
func (p SignupPolicy) isPublic() bool { return p.Mode == SignupOpen || p.Mode == SignupDomains }

func (p SignupPolicy) allows(email account.Email) bool {
	return p.Mode == SignupOpen || (p.Mode == SignupDomains && slices.Contains(p.Domains, email.Domain()))
}

// allowsInvited keeps members from opening the site to domains that the operator did not list.
func (p SignupPolicy) allowsInvited(invitation account.EmailToken) bool {
	return p.Mode == SignupInvite || p.allows(invitation.Email) || (p.Mode == SignupDomains && invitation.Invite.By == "")
}

// OrgMode says whether users belong to organisations.
type OrgMode string

// The modes.
const (
	OrgsOff      OrgMode = "off"
	OrgsOptional OrgMode = "optional"
	OrgsRequired OrgMode = "required"
)

// On reports whether there are organisations at all.
func (m OrgMode) On() bool { return m == OrgsOptional || m == OrgsRequired }
