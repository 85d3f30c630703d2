package gate

import (
	"net/http"

	"go.uber.org/zap"
)

// Config is what the operator writes in one directive.
type Config struct {
	Public, Optional                 []Pattern
	PublicMatchers, OptionalMatchers []Matcher
	Rules                            []Rule
	// Headers are sent as well as the X-User ones.
	Headers   []Header
	Assertion bool
	// CORS holds origins, as browsers spell them.
	CORS []string
	// Setting is the directive itself.
	Setting Setting
}

// A Setting is a line of the config, as it is shown to the operator.
type Setting struct {
	Text string `json:"text"`
	// Line is like Caddyfile:12, and is empty for a JSON config.
	Line string `json:"line,omitempty"`
	// Match describes the requests that it selects.
	Match string `json:"-"`
	// Paths, if set, holds lower-case patterns. Every request that the setting selects fits one of them.
	Paths []string `json:"-"`
}

// A Matcher selects requests that need no session.
type Matcher struct {
	Matches func(*http.Request) (bool, error)
	// ReadsIP says that it depends on the client's IP address. It never matches while that is unknown.
	ReadsIP bool
	// Excepts, if set, excludes requests that Matches has selected, as Caddy's not matcher does.
	Excepts func(*http.Request) (bool, error)
	Setting Setting
}

// A Policy works out whether a request needs a session, and which rules apply to it. It uses no store.
type Policy struct {
	config   Config
	headers  []Header
	identity *nameSet
	// stripped has an entry for each route to the gate that strips prefixes. The entry lists what preceded
	// the final path before each step.
	stripped [][]string
	server   Server
	logger   *zap.Logger
}

// NewPolicy returns the policy of one directive.
func NewPolicy(config Config, server Server, logger *zap.Logger) *Policy {
	headers := withStandardHeaders(config.Headers)
	return &Policy{config: config, headers: headers, identity: identityNames(headers), server: server, logger: logger}
}

// Config returns what the policy was made from. It must not be changed.
func (p *Policy) Config() *Config { return &p.config }

// Sends reports whether the app gets a header of this name from the gate.
func (p *Policy) Sends(name string) bool {
	name = http.CanonicalHeaderKey(name)
	for _, sent := range p.headers {
		if sent.name == name {
			return true
		}
	}
	return name == assertionHeader && p.config.Assertion
}
