package auth

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/site"
)

// A Caller is who stands behind a live session. It is shared between requests,
// and must not be changed.
type Caller struct {
	ID       account.UserID
	Email    account.Email
	Verified bool
	// Roles holds the user's own, and those of their groups at the provider that they came through.
	Roles      []string
	Attributes map[string]string
	// Org is the organisation that they act in; zero for none.
	Org         account.Membership
	Memberships []account.Membership
	// SecondFactor says that this sign-in passed a second factor, and that the user still has one.
	SecondFactor bool

	session session.Session
	scope   site.Scope
	// onlyHost, if set, limits an API token.
	onlyHost string
	name     string
	encoded  [fieldCount]string
	// assertions is a pointer so that the copies that In makes share it.
	assertions *atomic.Pointer[[]signedAssertion]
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

// Method returns how the caller signed in.
func (c *Caller) Method() string { return c.session.Method }

// In returns the caller acting in another of their organisations.
func (c *Caller) In(org account.Membership) *Caller {
	moved := *c
	moved.actIn(org)
	return &moved
}

func (c *Caller) actIn(org account.Membership) {
	c.Org, c.encoded[FieldOrg], c.encoded[FieldOrgRole] = org, EncodeHeader(string(org.Org)), string(org.Role)
}

func (s *Service) newCaller(user *account.User, current session.Session) *Caller {
	current.UserAgent, current.Address = "", "" // the cache has no use for them
	caller := &Caller{
		ID: user.ID, Email: user.Email, Verified: user.Verified(), Roles: s.rolesOf(user, current.Method), Attributes: user.Attributes,
		SecondFactor: current.SecondFactor && user.HasSecondFactor(), session: current, name: user.Name,
		assertions: new(atomic.Pointer[[]signedAssertion]),
	}
	for field, value := range [...]string{
		FieldID: string(user.ID), FieldEmail: string(user.Email), FieldName: user.Name, FieldPicture: user.Picture,
		FieldProvider: current.Method, FieldRoles: strings.Join(caller.Roles, ","),
	} {
		caller.encoded[field] = EncodeHeader(value)
	}
	if s.config.Organizations.On() && len(user.Memberships) > 0 {
		caller.Memberships = user.Memberships
		caller.actIn(*cmp.Or(user.Membership(current.Org), &user.Memberships[0]))
	}
	caller.pack()
	return caller
}

// pack moves a caller's text into one allocation. With a full cache, the garbage
// collector's time goes with the number of objects.
func (c *Caller) pack() {
	texts := []*string{(*string)(&c.ID), (*string)(&c.Email), &c.name, (*string)(&c.session.User), &c.session.Method}
	for i := range c.encoded {
		texts = append(texts, &c.encoded[i])
	}
	for i := range c.Roles {
		texts = append(texts, &c.Roles[i])
	}
	var joined string
	for _, text := range texts {
		if !strings.Contains(joined, *text) {
			joined += *text
		}
	}
	for _, text := range texts {
		if at := strings.Index(joined, *text); *text != "" {
			*text = joined[at : at+len(*text)]
		}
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

// EncodeHeader percent-encodes % and every byte outside printable ASCII.
func EncodeHeader(value string) string {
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
