package gate

import (
	"net/http"
	"slices"
	"strings"
)

// A Sanitizer removes what no handler of a gated host may get from a client, whether or not it runs
// behind a gate: identity headers, and upgrades to protocols that carry more HTTP requests.
type Sanitizer struct {
	identity *nameSet
	kept     []string
}

// NewSanitizer returns a sanitizer for the identity headers of all these policies.
func NewSanitizer(policies ...*Policy) Sanitizer {
	var sent []Header
	for _, policy := range policies {
		sent = append(sent, policy.headers...)
	}
	return Sanitizer{identity: identityNames(withStandardHeaders(sent))}
}

// Keeping returns a sanitizer that does not remove the named headers. The names must be in canonical form.
func (s Sanitizer) Keeping(names ...string) Sanitizer {
	s.kept = names
	return s
}

// Removes reports whether a header is an identity header.
func (s Sanitizer) Removes(name string) bool {
	return s.identity.has(name) && !slices.Contains(s.kept, http.CanonicalHeaderKey(name))
}

// MayChange reports whether Clean could change a request. It is false for nearly all requests, and allocates nothing.
func (s Sanitizer) MayChange(r *http.Request) bool {
	for name, lines := range r.Header {
		if name == "Upgrade" || s.identity.has(name) || name == "Connection" && !slices.Equal(lines, keepAlive) {
			return true
		}
	}
	return r.Trailer != nil
}

var keepAlive = []string{"keep-alive"}

// Clean changes a request in place, and returns the headers that it removed or changed, as they were.
func (s Sanitizer) Clean(r *http.Request) http.Header {
	removed := http.Header{}
	for name, lines := range r.Header {
		if name == "Upgrade" || name == h2cSettings || s.Removes(name) {
			removed[name] = slices.Clone(lines)
		}
		s.cleanHeader(r.Header, name, lines)
	}
	s.cleanTrailer(r)
	return removed
}

func (s Sanitizer) cleanHeader(header http.Header, name string, lines []string) {
	switch {
	case name == "Connection": // a proxy drops the headers that this names
		replace(header, name, withoutItems(lines, ",", s.identity.has))
	case name == "Upgrade":
		replace(header, name, withoutItems(lines, ",", carriesHTTP))
	case name == h2cSettings, s.Removes(name):
		delete(header, name)
	}
}

func (s Sanitizer) cleanTrailer(r *http.Request) {
	if r.Trailer != nil {
		s.identity.removeFrom(r.Trailer)
		r.Body = &trailerCleaningBody{ReadCloser: r.Body, trailer: r.Trailer, identity: s.identity}
	}
}

// h2cSettings goes with an upgrade to HTTP/2.
const h2cSettings = "Http2-Settings"

// httpProtocols are prefixes of the names of protocols that carry more HTTP requests, which the gate
// would never see: each version and draft of HTTP, and TLS (RFC 2817).
var httpProtocols = []string{"h2", "h3", "http", "shttp", "tls", "ssl"}

// carriesHTTP reports whether an item of an Upgrade header names one of httpProtocols. It parses as loosely as any server does.
func carriesHTTP(item string) bool {
	item = strings.ToLower(item)
	isSeparator := func(c rune) bool { return c <= ' ' || c > '~' || strings.ContainsRune(`"'(),;=`, c) }
	for word := range strings.FieldsFuncSeq(item, isSeparator) {
		if slices.ContainsFunc(httpProtocols, func(name string) bool { return strings.HasPrefix(word, name) }) {
			return true
		}
	}
	return strings.Contains(item, "h2c")
}

// IsTunnel reports whether a request is a CONNECT for anything but a WebSocket.
// A proxy writes the body of one to the app unframed, where it reads as further requests.
func IsTunnel(r *http.Request) bool {
	if !strings.EqualFold(r.Method, http.MethodConnect) {
		return false
	}
	return r.Method != http.MethodConnect || r.Header.Get(":protocol") != "websocket" && r.Proto != "websocket"
}
