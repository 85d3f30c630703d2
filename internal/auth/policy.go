package auth

import (
	"slices"

	"github.com/gatehouse/gatehouse/internal/account"
)

// SignupMode says who may get an account.
type SignupMode string

// The sign-up modes: by invitation only, for anyone, for nobody, or for email addresses in the listed domains.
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

// allowsInvited reports whether an invitation may create an account. Only an admin's invitation may go beyond
// the listed domains, so that an organisation's members cannot open the site to others.
func (p SignupPolicy) allowsInvited(invitation account.EmailToken) bool {
	return p.Mode == SignupInvite || p.allows(invitation.Email) || (p.Mode == SignupDomains && invitation.Invite.By == "")
}

// OrgMode says whether users belong to organisations.
type OrgMode string

// The organisation modes. With OrgsRequired, a person who signs up must create or join an organisation.
const (
	OrgsOff      OrgMode = "off"
	OrgsOptional OrgMode = "optional"
	OrgsRequired OrgMode = "required"
)

// On reports whether there are organisations at all.
func (m OrgMode) On() bool { return m == OrgsOptional || m == OrgsRequired }
