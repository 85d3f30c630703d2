package provider

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"net/http"
	"net/http/httptest"
	"net/url"
	"reflect"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/oauth2"

	"github.com/gatehouse/gatehouse/internal/standin/idp"
)

// Only ever compared; nothing is sent there.
const redirectURL = "https://app.example.com/auth/test/callback"

var (
	ana = idp.Person{Subject: "4294967297", Email: "ana@example.com", Name: "Ana Example"}

	allKinds     = []idp.Kind{idp.Google, idp.GitHub, idp.Apple, idp.OIDC}
	idTokenKinds = []idp.Kind{idp.Google, idp.Apple, idp.OIDC}
)

// A rig is a provider and the stand-in that it talks to.
type rig struct {
	Provider
	t      *testing.T
	server *idp.Server
}

func start(t *testing.T, kind idp.Kind, config idp.Config) *idp.Server {
	t.Helper()
	config.RedirectURLs = []string{redirectURL}
	server, err := idp.Start(kind, config)
	must(t, err)
	t.Cleanup(server.Close)
	return server
}

func clientOf(server *idp.Server) Client {
	return Client{ID: server.ClientID, Secret: server.ClientSecret, RedirectURL: redirectURL}
}

func appleConfig(server *idp.Server) AppleConfig {
	return AppleConfig{Client: clientOf(server), TeamID: server.TeamID, KeyID: server.KeyID, PrivateKey: server.PrivateKey, BaseURL: server.URL}
}

func connect(t *testing.T, kind idp.Kind, server *idp.Server, client Client) rig {
	t.Helper()
	switch kind {
	case idp.Google:
		return rig{NewGoogle(GoogleConfig{Client: client, Issuer: server.Issuer}), t, server}
	case idp.GitHub:
		return rig{NewGitHub(GitHubConfig{Client: client, BaseURL: server.URL}), t, server}
	case idp.Apple:
		config := appleConfig(server)
		config.Client = client
		provider, err := NewApple(config)
		must(t, err)
		return rig{provider, t, server}
	default:
		return rig{NewOIDC(OIDCConfig{Client: client, Issuer: server.Issuer}), t, server}
	}
}

func newRig(t *testing.T, kind idp.Kind) rig {
	t.Helper()
	server := start(t, kind, idp.Config{})
	return connect(t, kind, server, clientOf(server))
}

func oidcRig(t *testing.T, standIn idp.Config, config OIDCConfig) rig {
	t.Helper()
	server := start(t, idp.OIDC, standIn)
	config.Client, config.Issuer = clientOf(server), server.Issuer
	return rig{NewOIDC(config), t, server}
}

func forEach(t *testing.T, kinds []idp.Kind, test func(*testing.T, idp.Kind)) {
	for _, kind := range kinds {
		t.Run(string(kind), func(t *testing.T) { test(t, kind) })
	}
}

func newAttempt() Attempt {
	return Attempt{State: rand.Text(), Nonce: rand.Text(), Verifier: oauth2.GenerateVerifier()}
}

func (r rig) authURL(attempt Attempt) string {
	r.t.Helper()
	address, err := r.AuthURL(r.t.Context(), attempt)
	must(r.t, err)
	return address
}

func (r rig) authQuery() url.Values {
	r.t.Helper()
	u, err := url.Parse(r.authURL(newAttempt()))
	must(r.t, err)
	return u.Query()
}

func (r rig) consent(person idp.Person) (Attempt, url.Values) {
	r.t.Helper()
	attempt := newAttempt()
	callback, err := r.server.Consent(r.authURL(attempt), person)
	must(r.t, err)
	return attempt, callback.Values()
}

func (r rig) signIn(person idp.Person) (Profile, error) {
	r.t.Helper()
	attempt, callback := r.consent(person)
	return r.Profile(r.t.Context(), attempt, callback)
}

func (r rig) mustSignIn(person idp.Person) Profile {
	r.t.Helper()
	profile, err := r.signIn(person)
	must(r.t, err)
	return profile
}

// refuses expects no profile, and an error as wantError describes it.
func (r rig) refuses(attempt Attempt, callback url.Values, sentinel error, cause string) {
	r.t.Helper()
	profile, err := r.Profile(r.t.Context(), attempt, callback)
	wantError(r.t, err, sentinel, cause)
	wantEqual(r.t, profile, Profile{})
}

func (r rig) refusesPerson(person idp.Person, sentinel error, cause string) {
	r.t.Helper()
	attempt, callback := r.consent(person)
	r.refuses(attempt, callback, sentinel, cause)
}

func (r rig) transport() *boundedTransport {
	var client *http.Client
	switch p := r.Provider.(type) {
	case *openID:
		client = p.discovery.http
	case *github:
		client = p.http
	case *apple:
		client = p.http
	}
	return client.Transport.(*boundedTransport)
}

// inProcess answers the provider's requests from a handler, whatever host they
// name, so that real URLs can be tested without a connection.
type inProcess struct{ http.Handler }

func (p inProcess) RoundTrip(r *http.Request) (*http.Response, error) {
	r.Host = r.URL.Host // a redirected request has none
	recorder := httptest.NewRecorder()
	p.ServeHTTP(recorder, r)
	return recorder.Result(), nil
}

// intercept answers one path in the stand-in's place.
func (r rig) intercept(path string, handler http.HandlerFunc) {
	mux := http.NewServeMux()
	mux.Handle("/", r.server)
	mux.Handle(path, handler)
	r.transport().next = inProcess{mux}
}

// editDiscovery changes the stand-in's discovery document on its way.
func (r rig) editDiscovery(edit func(map[string]any)) {
	r.intercept("/.well-known/openid-configuration", func(w http.ResponseWriter, request *http.Request) {
		recorder := httptest.NewRecorder()
		r.server.ServeHTTP(recorder, request)
		var document map[string]any
		_ = json.Unmarshal(recorder.Body.Bytes(), &document)
		edit(document)
		_ = json.NewEncoder(w).Encode(document)
	})
}

// unserved is a stand-in that calls itself baseURL and listens nowhere.
func unserved(t *testing.T, kind idp.Kind, baseURL string) *idp.Server {
	t.Helper()
	server, err := idp.New(kind, baseURL, idp.Config{RedirectURLs: []string{redirectURL}})
	must(t, err)
	return server
}

type clock struct{ ahead atomic.Int64 }

func (c *clock) now() time.Time          { return time.Now().Add(time.Duration(c.ahead.Load())) }
func (c *clock) advance(d time.Duration) { c.ahead.Add(int64(d)) }

func withClaims(person idp.Person, claims map[string]any) idp.Person {
	person.Claims = claims
	return person
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantEqual[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

// wantError expects an error that names cause and wraps sentinel, or none if that is nil.
func wantError(t *testing.T, err, sentinel error, cause string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), cause) {
		t.Fatalf("got error %v, want one that says %q", err, cause)
	}
	for _, kind := range []error{ErrCancelled, ErrUnavailable, ErrEmailUnverified, ErrNotAllowed} {
		if errors.Is(err, kind) != errors.Is(sentinel, kind) {
			t.Errorf("error %q: wraps %q is %t", err, kind, errors.Is(err, kind))
		}
	}
}

func waitFor(t *testing.T, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(10 * time.Second); !condition(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("the condition never held")
		}
	}
}
