package gate

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/gatehouse/gatehouse/internal/auth"
)

const (
	assertionHeader = "X-User-Assertion"
	attributePrefix = "attributes."
	// planAttribute is the one attribute that can be named without attributePrefix.
	planAttribute = "plan"
)

// A Source is where a header or placeholder gets its value: a field or an attribute of the principal.
type Source struct {
	field     auth.Field
	attribute string
}

var fieldsByName = map[string]auth.Field{
	"id": auth.FieldID, "email": auth.FieldEmail, "name": auth.FieldName, "picture": auth.FieldPicture,
	"provider": auth.FieldProvider, "roles": auth.FieldRoles, "org": auth.FieldOrg, "org_role": auth.FieldOrgRole,
}

// ParseSource reads a name as the header setting and placeholders spell it.
func ParseSource(name string) (Source, bool) {
	if attribute, prefixed := strings.CutPrefix(name, attributePrefix); prefixed || name == planAttribute {
		return Source{attribute: attribute}, attribute != ""
	}
	field, known := fieldsByName[name]
	return Source{field: field}, known
}

// Of returns the value, encoded for a header. The principal may be nil.
func (s Source) Of(principal *auth.Principal) string {
	switch {
	case principal == nil:
		return ""
	case s.attribute != "":
		return principal.EncodedAttribute(s.attribute)
	}
	return principal.Encoded(s.field)
}

// A Header is an identity header that the app gets.
type Header struct {
	name   string
	source Source
}

func header(name string, field auth.Field) Header {
	return Header{name: name, source: Source{field: field}}
}

var standardHeaders = []Header{
	header("X-User", auth.FieldID), header("X-User-Email", auth.FieldEmail), header("X-User-Name", auth.FieldName),
	header("X-User-Picture", auth.FieldPicture), header("X-User-Provider", auth.FieldProvider), header("X-User-Roles", auth.FieldRoles),
	header("X-User-Org", auth.FieldOrg), header("X-User-Org-Role", auth.FieldOrgRole),
}

var presets = map[string][]Header{
	"authelia": {
		header("Remote-User", auth.FieldID), header("Remote-Email", auth.FieldEmail),
		header("Remote-Name", auth.FieldName), header("Remote-Groups", auth.FieldRoles),
	},
	"oauth2-proxy": {
		header("X-Forwarded-User", auth.FieldID), header("X-Forwarded-Email", auth.FieldEmail),
		header("X-Forwarded-Groups", auth.FieldRoles), header("X-Forwarded-Preferred-Username", auth.FieldEmail),
		header("X-Auth-Request-User", auth.FieldID), header("X-Auth-Request-Email", auth.FieldEmail),
		header("X-Auth-Request-Groups", auth.FieldRoles), header("X-Auth-Request-Preferred-Username", auth.FieldEmail),
	},
}

// Preset returns the headers that another gateway sends.
func Preset(gateway string) ([]Header, error) {
	if headers, known := presets[gateway]; known {
		return headers, nil
	}
	return nil, fmt.Errorf("there is no preset %q; choose %s", gateway, strings.Join(slices.Sorted(maps.Keys(presets)), " or "))
}

// protocolHeaders cannot be used as identity headers. Removing the client's copy would break the
// request, and setting one from a user's data would let that user control how it is handled.
var protocolHeaders = newNameSet(
	"authorization", "connection", "content-*", "cookie", "expect", "forwarded", "host", "keep-alive", "origin", "proxy-*",
	"sec-*", "te", "trailer", "transfer-encoding", "upgrade", "via", "x-forwarded-for", "x-forwarded-host", "x-forwarded-method",
	"x-forwarded-proto", "x-forwarded-uri", "x-original-*", "x-rewrite-url",
)

// ParseHeader reads the two values of the header setting.
func ParseHeader(name, field string) (Header, error) {
	source, known := ParseSource(field)
	switch {
	case !httpguts.ValidHeaderFieldName(name) || strings.Contains(name, "*") || len(name) > maxNameLength:
		return Header{}, fmt.Errorf("%q is not a header name of up to %d characters", name, maxNameLength)
	case protocolHeaders.has(name):
		return Header{}, fmt.Errorf("%s belongs to HTTP itself; choose another name", name)
	case newNameSet(namesOf(standardHeaders)...).has(name):
		return Header{}, fmt.Errorf("%s is one of the standard headers, whose meaning is fixed; choose another name", name)
	case !known:
		return Header{}, fmt.Errorf("there is no field %q; choose %s, or %sNAME for an attribute",
			field, strings.Join(slices.Sorted(maps.Keys(fieldsByName)), ", "), attributePrefix)
	}
	return Header{name: http.CanonicalHeaderKey(name), source: source}, nil
}

// withStandardHeaders returns the standard headers and the extra ones. A later header replaces an earlier one of the same name.
func withStandardHeaders(extra []Header) []Header {
	all := slices.Clone(standardHeaders)
	for _, added := range extra {
		all = append(slices.DeleteFunc(all, func(h Header) bool { return h.name == added.name }), added)
	}
	return all
}

// namesOf returns the names of the headers, and that of the assertion header.
func namesOf(headers []Header) []string {
	names := []string{assertionHeader}
	for _, h := range headers {
		names = append(names, h.name)
	}
	return names
}

// setIdentityHeaders sets the identity headers. Their value slices belong to state, so a later handler
// that edits one in place affects no other request.
func setIdentityHeaders(state *RequestState, header http.Header, policies []*Policy) {
	if state.principal == nil {
		return
	}
	values := state.valueBuffer[:0]
	set := func(name, value string) {
		if value != "" {
			values = append(values, value)
			header[name] = values[len(values)-1 : len(values) : len(values)]
		}
	}
	for _, policy := range policies {
		for i := range policy.headers {
			set(policy.headers[i].name, policy.headers[i].source.Of(state.principal))
		}
	}
	set(assertionHeader, state.assertion)
}
