// Package idp runs local stand-ins for Google, GitHub, Apple and OpenID Connect
// providers, for tests and the demo. They are written from the providers'
// documentation, and refuse what it says the real ones refuse.
//
//	google, err := idp.Start(idp.Google, idp.Config{RedirectURLs: []string{callbackURL}})
//	// Configure the gateway with google.Issuer, google.ClientID and google.ClientSecret.
//	callback, err := google.Consent(authURL, idp.Person{Email: "ana@example.com"})
//	request, err := callback.Request(ctx)
//
// In a browser, the consent page has a button for each of Config.People
// (button[data-email="..."]), the fields #email, #name and #verified with the
// button #continue, and #cancel. Apple's then shows #return, which presses
// itself when scripts run.
package idp

import (
	"cmp"
	"context"
	"crypto/ecdsa"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
)

// Kind is the provider that a Server stands in for.
type Kind string

// The kinds of stand-in.
const (
	Google Kind = "Google"
	GitHub Kind = "GitHub" // in Enterprise Server's layout, with the API under /api/v3
	Apple  Kind = "Apple"
	OIDC   Kind = "OpenID Connect"
)

// Config sets up a stand-in. Its zero value works once a redirect URI is allowed.
type Config struct {
	// Host is the name in the server's URL; the default is "localhost". A
	// loopback IP address is also listened on; any other name has to resolve
	// to 127.0.0.1. To a browser, 127.0.0.1, 127.0.0.2, localhost and each
	// NAME.localhost are different sites.
	Host string
	// Port is chosen by the system when zero.
	Port int
	// ClientID and ClientSecret are made up when empty.
	ClientID, ClientSecret string
	// RedirectURLs are matched exactly. See also Server.AllowRedirect.
	RedirectURLs []string
	// People are offered on the consent page; the default is DefaultPeople.
	People []Person
	// Now is the server's clock; the default is time.Now.
	Now func() time.Time

	// AllowLocalRedirects makes Apple accept http, localhost and IP addresses,
	// which the real one does not.
	AllowLocalRedirects bool

	// The rest is for the kind OIDC.

	IssuerPath   string // such as "/realms/acme", or "/" for a trailing slash
	Entra        bool   // a {tenantid} issuer under /common/v2.0, tid and xms_edov, no email_verified
	UserInfoOnly bool   // the ID token says nothing of the person but sub
	SendIssuer   bool   // advertises and sends the iss parameter of RFC 9207
	SecretInBody bool   // accepts only client_secret_post, instead of only client_secret_basic
}

// A Server is one stand-in. Its fields are the settings that a client needs,
// and do not change.
type Server struct {
	URL                    string // base_url, for GitHub and Apple
	Issuer                 string // issuer, for Google and OIDC
	ClientID, ClientSecret string
	TeamID, KeyID          string // Apple only
	PrivateKey             string // Apple only: the text of the .p8 file

	kind      Kind
	config    Config
	mux       *http.ServeMux
	http      *http.Server
	clientKey *ecdsa.PublicKey

	mu           sync.Mutex
	redirects    []string
	codes        map[string]grant
	tokens       map[string]grant
	consented    map[string]bool
	keyNumber    int
	fault        Fault
	faultAt      []Endpoint
	faultChanged chan struct{}
	requests     map[Endpoint]int
}

// New returns a stand-in as an http.Handler, for the caller to serve at baseURL.
func New(kind Kind, baseURL string, config Config) (*Server, error) {
	if config.Now == nil {
		config.Now = time.Now
	}
	if config.People == nil {
		config.People = DefaultPeople()
	}
	s := &Server{
		URL:          baseURL,
		Issuer:       baseURL,
		ClientID:     cmp.Or(config.ClientID, "client-"+strings.ToLower(rand.Text()[:8])),
		ClientSecret: cmp.Or(config.ClientSecret, rand.Text()),
		kind:         kind,
		config:       config,
		mux:          http.NewServeMux(),
		redirects:    slices.Clone(config.RedirectURLs),
		codes:        map[string]grant{},
		tokens:       map[string]grant{},
		consented:    map[string]bool{},
		keyNumber:    1,
		faultChanged: make(chan struct{}),
		requests:     map[Endpoint]int{},
	}
	switch kind {
	case Google, OIDC:
		s.setUpOpenID()
	case GitHub:
		s.setUpGitHub()
	case Apple:
		if err := s.setUpApple(); err != nil {
			return nil, err
		}
	default:
		return nil, fmt.Errorf("no stand-in of the kind %q", kind)
	}
	s.route(Authorize, "GET "+s.authorizePath(), s.serveConsentPage)
	s.route(Authorize, "POST "+s.authorizePath(), s.serveDecision)
	return s, nil
}

// Start serves a stand-in over plain HTTP on loopback, until Close.
func Start(kind Kind, config Config) (*Server, error) {
	host, ip := cmp.Or(config.Host, "localhost"), "127.0.0.1"
	if address, err := netip.ParseAddr(host); err == nil {
		if !address.IsLoopback() {
			return nil, fmt.Errorf("a stand-in signs anyone in, so it listens only on loopback, not on %s", host)
		}
		ip = host
	}
	listener, err := new(net.ListenConfig).Listen(context.Background(), "tcp", net.JoinHostPort(ip, strconv.Itoa(config.Port)))
	if err != nil {
		return nil, fmt.Errorf("starting the %s stand-in: %w", kind, err)
	}
	_, port, _ := net.SplitHostPort(listener.Addr().String())
	s, err := New(kind, "http://"+net.JoinHostPort(host, port), config)
	if err != nil {
		_ = listener.Close()
		return nil, err
	}
	s.http = &http.Server{Handler: s, ReadHeaderTimeout: time.Minute}
	go func() { _ = s.http.Serve(listener) }() // returns at Close
	return s, nil
}

// Close stops a server made by Start, and drops its connections.
func (s *Server) Close() {
	if s.http != nil {
		_ = s.http.Close()
	}
	s.SetFault(NoFault) // releases requests held by Slow
}

const maxRequestSize = 64 << 10

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, maxRequestSize)
	w.Header().Set("Cache-Control", "no-store")
	s.mux.ServeHTTP(w, r)
}

// AllowRedirect registers one more redirect URI, for a gateway whose port
// is known only after the stand-in has started.
func (s *Server) AllowRedirect(redirectURI string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.redirects = append(s.redirects, redirectURI)
}

// object is a JSON object whose members vary by provider and fault.
type object = map[string]any

func writeJSON(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // fails only when the client has gone
}
