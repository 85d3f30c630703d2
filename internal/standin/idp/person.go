package idp

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"strconv"
	"strings"
)

// DefaultTenant is the Entra tenant of a Person who names none.
const DefaultTenant = "11111111-2222-4333-8444-555555555555"

// A Person is an account at a stand-in. An email address is enough.
type Person struct {
	// Subject defaults to a value derived from Email. Set it to keep the same
	// account under another email address, or the reverse. GitHub's is a number.
	Subject string
	Email   string
	// Unverified marks the email address as not verified. GitHub then answers
	// unverified_user_email, unless the person has OtherEmails.
	Unverified bool
	Name       string
	Picture    string

	HostedDomain string   // Google: the hd claim
	Login        string   // GitHub: defaults to the email address's local part
	OtherEmails  []string // GitHub: verified, not primary, listed before the primary one
	HideEmail    bool     // Apple: report a relay address instead
	Groups       []string // OIDC: the groups claim
	Tenant       string   // OIDC with Config.Entra: the tid claim

	// Claims and UserInfo are laid over the ID token and the userinfo document
	// (GitHub's /user). A nil value removes a member.
	Claims, UserInfo map[string]any
}

// DefaultPeople are the sample accounts on a consent page.
func DefaultPeople() []Person {
	return []Person{
		{Email: "ana@example.com", Name: "Ana Example", HostedDomain: "example.com", Groups: []string{"staff"}},
		{Email: "zoe@example.org", Name: "Zoë Иванова"},
		{Email: "unverified@example.net", Name: "Unverified Address", Unverified: true},
	}
}

// subject gives the same email address the same account on every run.
func (s *Server) subject(p Person) string {
	if p.Subject != "" {
		return p.Subject
	}
	sum := sha256.Sum256([]byte(string(s.kind) + s.TeamID + strings.ToLower(p.Email)))
	number := binary.BigEndian.Uint64(sum[:])
	switch s.kind {
	case Google:
		return fmt.Sprintf("1%020d", number)
	case GitHub:
		return strconv.FormatUint(number>>24+1, 10) // beyond 32 bits
	case Apple:
		return fmt.Sprintf("001234.%x.0042", sum[:16])
	default:
		return fmt.Sprintf("%x", sum[:12])
	}
}

func (p Person) login() string {
	local, _, _ := strings.Cut(p.Email, "@")
	return cmp.Or(p.Login, local, "someone")
}

func (p Person) tenant() string { return cmp.Or(p.Tenant, DefaultTenant) }

func overlay(base, changes object) object {
	for name, value := range changes {
		if value == nil {
			delete(base, name)
		} else {
			base[name] = value
		}
	}
	return base
}

func setUnlessEmpty(o object, name, value string) {
	if value != "" {
		o[name] = value
	}
}
