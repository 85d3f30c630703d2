package auth

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/site"
)

// A Caller is who stands behind a live session. It is shared between requests,
// and must not be changed.
type Caller struct {
	// Every request reads these, so they are side by side.
	encoded [fieldCount]string
	scope   site.Scope
	// onlyHost, if set, limits an API token.
	onlyHost string
	session  session.Session

	ID       account.UserID
	Email    account.Email
	Verified bool
	// SecondFactor says that this sign-in passed a second factor, and that the user still has one.
	SecondFactor bool
	// Roles holds the user's own, and those of their groups at the provider that they came through.
	Roles []string
	// Org is the organisation that they act in; zero for none.
	Org         account.Membership
	Memberships []account.Membership

	name string
	// attributes holds each name, and after it the encoded value.
	attributes []string
	// serial differs for each reading of the stores. The copies that In makes keep it.
	serial uint64
}

func (c *Caller) usesAPIToken() bool { return c.session.Method == account.TokenMethod }

// at returns the caller if their token is good where it is shown.
func (c *Caller) at(ticket Ticket) (*Caller, error) {
	opens := c.scope == ticket.Scope
	if c.usesAPIToken() {
		opens = c.onlyHost == "" || c.onlyHost == ticket.Host
	}
	if !opens {
		return nil, ErrUnauthenticated
	}
	return c, nil
}

// Keeps reports whether the caller still has the roles and the organisation that they had before.
func (c *Caller) Keeps(before *Caller) bool {
	lostRole := slices.ContainsFunc(before.Roles, func(role string) bool { return !slices.Contains(c.Roles, role) })
	return !lostRole && (before.Org.Org == "" || slices.ContainsFunc(c.Memberships, func(m account.Membership) bool {
		return m.Org == before.Org.Org && m.Role == before.Org.Role
	}))
}

// A Field is one thing that the app is told about a caller.
type Field int

// The fields.
const (
	FieldID Field = iota
	FieldEmail
	FieldName
	FieldPicture
	FieldProvider
	FieldRoles
	FieldOrg
	FieldOrgRole
	fieldCount
)

// Encoded returns a field as it goes into a header.
func (c *Caller) Encoded(field Field) string { return c.encoded[field] }

// EncodedAttribute returns one of the user's attributes as it goes into a header.
func (c *Caller) EncodedAttribute(name string) string {
	for i := 0; i < len(c.attributes); i += 2 {
		if c.attributes[i] == name {
			return c.attributes[i+1]
		}
	}
	return ""
}

// Method returns how the caller signed in.
func (c *Caller) Method() string { return c.session.Method }

// In returns the caller acting in another of their organisations.
func (c *Caller) In(org account.Membership) *Caller {
	moved := *c
	moved.actIn(org)
	return &moved
}

func (c *Caller) actIn(org account.Membership) {
	c.Org, c.encoded[FieldOrg], c.encoded[FieldOrgRole] = org, encodeHeader(string(org.Org)), string(org.Role)
}

func (s *Service) newCaller(user *account.User, current session.Session) *Caller {
	current.UserAgent, current.Address = "", "" // the cache has no use for them
	caller := &Caller{
		ID: user.ID, Email: user.Email, Verified: user.Verified(), Roles: s.rolesOf(user, current.Method),
		SecondFactor: current.SecondFactor && user.HasSecondFactor(), session: current, name: user.Name,
		serial: s.serials.Add(1),
	}
	caller.encode(user)
	if s.config.Organizations.On() && len(user.Memberships) > 0 {
		caller.Memberships = user.Memberships
		caller.actIn(*cmp.Or(user.Membership(current.Org), &user.Memberships[0]))
	}
	return caller
}

// encode builds the values of the headers.
func (c *Caller) encode(user *account.User) {
	for field, value := range [...]string{
		FieldID: string(user.ID), FieldEmail: string(user.Email), FieldName: user.Name, FieldPicture: user.Picture,
		FieldProvider: c.session.Method, FieldRoles: strings.Join(c.Roles, ","),
	} {
		c.encoded[field] = encodeHeader(value)
	}
	for name, value := range user.Attributes {
		c.attributes = append(c.attributes, name, encodeHeader(value))
	}
}

// rolesOf counts groups only for the provider that has just vouched for them:
// otherwise a password would keep a role that the provider has withdrawn.
func (s *Service) rolesOf(user *account.User, method string) []string {
	roles := slices.Clone(user.Roles)
	identity := user.Identity(method)
	if p := s.config.providerOf(identity); p != nil {
		for _, group := range identity.Groups {
			roles = append(roles, p.GroupRoles[group]...)
		}
	}
	slices.Sort(roles)
	return slices.Compact(roles)
}

// encodeHeader percent-encodes % and every byte outside printable ASCII.
func encodeHeader(value string) string {
	needsEncoding := func(r rune) bool { return r < ' ' || r > '~' || r == '%' }
	if !strings.ContainsFunc(value, needsEncoding) {
		return value
	}
	var encoded []byte
	for _, b := range []byte(value) {
		if needsEncoding(rune(b)) {
			encoded = fmt.Appendf(encoded, "%%%02X", b)
		} else {
			encoded = append(encoded, b)
		}
	}
	return string(encoded)
}
