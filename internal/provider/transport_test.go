package provider

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/standin/idp"
)

const discoveryPath = "/.well-known/openid-configuration"

func TestCredentialsNeverFollowARedirect(t *testing.T) {
	for path, kind := range map[string]idp.Kind{
		"/token":                    idp.OIDC,
		"/v1/userinfo":              idp.OIDC,
		"/auth/token":               idp.Apple,
		"/login/oauth/access_token": idp.GitHub,
		"/api/v3/user":              idp.GitHub,
	} {
		t.Run(path, func(t *testing.T) {
			server := start(t, kind, idp.Config{UserInfoOnly: kind == idp.OIDC})
			r, requests := connect(t, kind, server, clientOf(server)), 0
			r.intercept(path, func(w http.ResponseWriter, request *http.Request) {
				requests++
				http.Redirect(w, request, "https://elsewhere.invalid"+path, http.StatusTemporaryRedirect)
			})
			r.refusesPerson(ana, nil, "redirect with credentials")
			wantEqual(t, requests, 1)
		})
	}
}

func TestPublicDocumentsMayMove(t *testing.T) {
	server := unserved(t, idp.OIDC, "https://id.invalid")
	discoverAt := func(target string) error {
		r := connect(t, idp.OIDC, server, clientOf(server))
		r.intercept("id.invalid"+discoveryPath, func(w http.ResponseWriter, request *http.Request) {
			http.Redirect(w, request, target+discoveryPath, http.StatusFound)
		})
		return r.Check(t.Context())
	}
	must(t, discoverAt("https://moved.invalid"))
	wantError(t, discoverAt("http://moved.invalid"), nil, "from https to http")
	wantError(t, discoverAt("https://id.invalid"), nil, "more than 3 redirects")
}

func TestAnswersAreLimitedInSize(t *testing.T) {
	r := newRig(t, idp.OIDC)
	r.editDiscovery(func(d document) { d["padding"] = strings.Repeat(" ", maxResponseSize) })
	wantError(t, r.Check(t.Context()), nil, "larger than 1048576 bytes")
	r.editDiscovery(func(d document) { d["padding"] = strings.Repeat(" ", maxResponseSize-4096) })
	must(t, r.Check(t.Context()))
}

func TestNamesUnderLocalhostNeedNoDNS(t *testing.T) {
	server := start(t, idp.Google, idp.Config{Host: "google.localhost"})
	wantEqual(t, connect(t, idp.Google, server, clientOf(server)).mustSignIn(ana).Email, ana.Email)
}

func TestErrorsHoldNoSecrets(t *testing.T) {
	tokenPaths := map[idp.Kind]string{idp.Google: "/token", idp.OIDC: "/token", idp.GitHub: "/login/oauth/access_token", idp.Apple: "/auth/token"}
	forEach(t, allKinds, func(t *testing.T, kind idp.Kind) {
		server := start(t, kind, idp.Config{ClientSecret: "a short/secret"})
		r := connect(t, kind, server, clientOf(server))
		var sent []string
		r.intercept(tokenPaths[kind], func(w http.ResponseWriter, request *http.Request) {
			basic := strings.TrimPrefix(request.Header.Get("Authorization"), "Basic ")
			sent = []string{request.FormValue("code"), request.FormValue("code_verifier"), request.FormValue("client_secret"), basic}
			w.Header().Set("Content-Type", "application/json")
			fmt.Fprintf(w, `{"error":"echo","error_description":%q}`, strings.Join(sent, " ")+" "+request.Form.Encode())
		})
		_, err := r.signIn(ana)
		wantError(t, err, nil, "answered echo: "+redacted)
		// A dot would mean that Apple's secret was caught piecemeal, and only by luck.
		for _, secret := range append(sent, "short", "4%2F", "eyJ", redacted+".") {
			if secret != "" && strings.Contains(err.Error(), secret) {
				t.Errorf("%q holds %q", err, secret)
			}
		}
	})
}

func TestErrorsHoldNoTokens(t *testing.T) {
	r := newRig(t, idp.OIDC)
	r.intercept("/token", func(w http.ResponseWriter, _ *http.Request) {
		http.Error(w, "access_token=live", http.StatusBadRequest)
	})
	_, err := r.signIn(ana)
	wantEqual(t, fmt.Sprint(err), "the token endpoint answered status 400")

	for path, r := range map[string]rig{
		"/v1/userinfo": oidcRig(t, idp.Config{UserInfoOnly: true}, OIDCConfig{}),
		"/api/v3/user": newRig(t, idp.GitHub),
	} {
		r.intercept(path, func(w http.ResponseWriter, request *http.Request) {
			http.Error(w, fmt.Sprintf(`{"message":"bad %s."}`, request.Header.Get("Authorization")), http.StatusUnauthorized)
		})
		r.refusesPerson(ana, nil, "bad Bearer "+redacted+".")
	}
}

func TestErrorsAreOneShortLine(t *testing.T) {
	err := (&secrets{"s3", "s3cret-value"}).loggable(fmt.Errorf("%w: s3cret-value\r\n\x1b\xff %s", ErrUnavailable, strings.Repeat("é ", 5000)))
	wantError(t, err, ErrUnavailable, ": "+redacted+"    é é")
	if len(err.Error()) > maxErrorLength+len("...") {
		t.Errorf("the error has %d bytes", len(err.Error()))
	}
}
