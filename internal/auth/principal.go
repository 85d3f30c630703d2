package auth

import (
	"fmt"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/site"
)

const (
	apiTokenPrefix = site.TokenPrefix + "pat_"

	// A token's length tells which kind it is.
	sessionTokenLength = len(site.TokenPrefix) + secret.TokenLength
	apiTokenLength     = len(apiTokenPrefix) + secret.TokenLength
)

// A Credential is a session token or an API token, with the host and scope of the request that presented it.
type Credential struct {
	Token string
	Host  string
	Scope site.CookieScope
}

// A Principal is the user behind a valid session or API token. It is shared between requests, and must not be changed.
type Principal struct {
	// Every request reads these, so they are next to each other in memory.
	encoded [fieldCount]string
	scope   site.CookieScope
	// onlyHost, if set, is the only host on which an API token is valid.
	onlyHost string
	// session is the parent of a child session. For an API token it is made up from the token's record.
	session session.Session

	UserID   account.UserID
	Email    account.Email
	Verified bool
	// SecondFactor says that this sign-in passed a second factor, and that the user still has one.
	SecondFactor bool
	// Roles holds the user's own roles, and those of their groups at the provider that they signed in through.
	Roles []string
	// Org is the organisation that they act in; zero for none.
	Org         account.Membership
	Memberships []account.Membership

	name string
	// attributes holds pairs of a name and its encoded value.
	attributes []string
	// serial is different each time a principal is read from the stores. The copies that InOrg makes keep it.
	serial uint64
}

// A Field is one fact about a principal that the app receives in a header.
type Field int

// The fields that Principal.Encoded can return.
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
func (principal *Principal) Encoded(field Field) string { return principal.encoded[field] }

// EncodedAttribute returns one of the user's attributes as it goes into a header.
func (principal *Principal) EncodedAttribute(name string) string {
	for i := 0; i < len(principal.attributes); i += 2 {
		if principal.attributes[i] == name {
			return principal.attributes[i+1]
		}
	}
	return ""
}

// Method returns how the principal signed in.
func (principal *Principal) Method() string { return principal.session.Method }

func (principal *Principal) usesAPIToken() bool {
	return principal.session.Method == account.TokenMethod
}

// checkScope returns the principal if their token is valid where it was presented.
func (principal *Principal) checkScope(credential Credential) (*Principal, error) {
	valid := principal.scope == credential.Scope
	if principal.usesAPIToken() {
		valid = principal.onlyHost == "" || principal.onlyHost == credential.Host
	}
	if !valid {
		return nil, errcode.Unauthenticated
	}
	return principal, nil
}

// RetainsAccessOf reports whether the principal still has the roles and the organisation role that they had before.
func (principal *Principal) RetainsAccessOf(before *Principal) bool {
	lostRole := slices.ContainsFunc(before.Roles, func(role string) bool { return !slices.Contains(principal.Roles, role) })
	return !lostRole && (before.Org.Org == "" || slices.ContainsFunc(principal.Memberships, func(m account.Membership) bool {
		return m.Org == before.Org.Org && m.Role == before.Org.Role
	}))
}

// InOrg returns a copy of the principal that acts in another of their organisations.
func (principal *Principal) InOrg(org account.Membership) *Principal {
	moved := *principal
	moved.setOrg(org)
	return &moved
}

func (principal *Principal) setOrg(org account.Membership) {
	principal.Org = org
	principal.encoded[FieldOrg] = encodeHeader(string(org.Org))
	principal.encoded[FieldOrgRole] = string(org.Role)
}

// encode builds the values of the headers.
func (principal *Principal) encode(user *account.User) {
	for field, value := range [...]string{
		FieldID: string(user.ID), FieldEmail: string(user.Email), FieldName: user.Name, FieldPicture: user.Picture,
		FieldProvider: principal.session.Method, FieldRoles: strings.Join(principal.Roles, ","),
	} {
		principal.encoded[field] = encodeHeader(value)
	}
	for name, value := range user.Attributes {
		principal.attributes = append(principal.attributes, name, encodeHeader(value))
	}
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
