package account

import (
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/storedjson"
)

// OrgID is what the app reads in X-User-Org. No user can choose it.
type OrgID string

// An Org is a group of users who manage themselves.
type Org struct {
	ID        OrgID     `json:"id"`
	Name      string    `json:"name"`
	CreatedAt time.Time `json:"createdAt"`

	Unknown storedjson.Unknown `json:"-"`
}

// OrgRole is a role inside one organisation. It never counts as a site-wide role.
type OrgRole string

// The roles in an organisation.
const (
	OrgOwner  OrgRole = "owner"
	OrgAdmin  OrgRole = "admin"
	OrgMember OrgRole = "member"
)

// OrgRoles lists them, the weakest first.
func OrgRoles() []OrgRole { return []OrgRole{OrgMember, OrgAdmin, OrgOwner} }

// Valid reports whether the role is one of the three.
func (r OrgRole) Valid() bool { return slices.Contains(OrgRoles(), r) }

// A Membership puts a user in an organisation.
type Membership struct {
	Org      OrgID     `json:"org"`
	Role     OrgRole   `json:"role"`
	JoinedAt time.Time `json:"joinedAt"`

	Unknown storedjson.Unknown `json:"-"`
}

// Manages reports whether a holder of this role may give, take away or remove holders of the other.
func (r OrgRole) Manages(other OrgRole) bool {
	return r == OrgOwner || (r == OrgAdmin && other != OrgOwner)
}
