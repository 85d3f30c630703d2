package gate_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
)

const (
	spa       = "https://spa.example.com"
	gatedSite = `
		log
		@writes method DELETE
		@byPlaceholder expression {path}.startsWith("/reports")
		gatehouse {
			public /assets/* /placeholders
			optional /blog/*
			require /admin/* {
				role admin
			}
			require @writes {
				email admin@example.com
			}
			require @byPlaceholder {
				domain example.org
			}
			require /orgs/*/settings/* {
				role admin
			}
			require /assets/internal/*
			require /vault {
				mfa
			}
			require /teams/* {
				org_role owner
			}
			headers authelia oauth2-proxy
			header Remote-User email
			header X-Plan plan
			header X-Team attributes.team
			cors ` + spa + `
		}
		@placeholders path */placeholders
		respond @placeholders "[{http.auth.user.email}] [{http.auth.user.roles}] [{http.auth.user.attributes.team}]"
		header /cors Access-Control-Allow-Origin *
		reverse_proxy {$APP}`
)

func TestGate(t *testing.T) {
	t.Parallel()
	g := harness.Start(t, harness.Config{Site: gatedSite, Options: "organizations optional"})
	g.AddUser(ana, password, "--name", "Zoë Иванова\n{env.HOME} 100%", "--role", "staff", "--role", "editor")
	g.AddUser(admin, password, "--role", "admin")
	g.Auth("user", "set", ana, "--attribute", "plan=pro", "--attribute", "team=Ræv").OK()
	for name, test := range map[string]func(*testing.T, *harness.Gateway){
		"nothing reaches the app without a session":   withoutASession,
		"the app is told who is calling":              identityHeaders,
		"a client cannot set or remove an identity":   forgedHeaders,
		"the app sees the request that was sent":      requestAsSent,
		"a path is public only under every reading":   publicPaths,
		"rules hold, and follow a change of role":     rules,
		"a role in an organisation is not site-wide":  organisationRules,
		"a listed origin can call, and read refusals": crossOrigin,
		"an API token passes and manages nothing":     apiTokens,
	} {
		t.Run(name, func(t *testing.T) { test(t, g) })
	}
}

func withoutASession(t *testing.T, g *harness.Gateway) {
	client, before := g.Client(t), g.App.Requests()
	client.Navigate("/a?b=c").ExpectRedirect("/auth/login?rd=%2Fa%3Fb%3Dc")
	for _, response := range []*harness.Response{
		client.Get("/"),
		client.Get("/", harness.Bearer("gth_"+strings.Repeat("A", 43))),
		client.Get("/", harness.Header("Accept", "text/html"), harness.Header("Sec-Fetch-Mode", "cors")),
		client.Get("/a.png", harness.Header("Accept", "image/*"), harness.Header("Sec-Fetch-Mode", "no-cors")),
		client.Get("/events", harness.Header("Accept", "text/event-stream")),
		client.Raw("GET", "/", "Connection: Upgrade", "Upgrade: websocket", "Sec-WebSocket-Version: 13", "Accept: text/html"),
		client.Raw("OPTIONS", "/", "Origin: https://other.example", "Access-Control-Request-Method: PUT"),
	} {
		if response.ExpectError(http.StatusUnauthorized, "Unauthenticated"); response.Location() != "" || len(response.Cookies) > 0 {
			t.Errorf("a redirect or a cookie in %s", response)
		}
	}
	harness.Equal(t, g.App.Requests(), before)
}

func identityHeaders(t *testing.T, g *harness.Gateway) {
	client := signedIn(t, g, ana)
	id, header := client.Me().ID, client.Get("/").Echo().Header
	for name, want := range map[string]string{
		"X-User": id, "X-User-Email": ana, "X-User-Provider": "credentials", "X-User-Roles": "editor,staff", "X-Plan": "pro", "X-Team": "R%C3%A6v",
		"Remote-User": ana, "Remote-Groups": "editor,staff", "X-Forwarded-User": id, "X-Auth-Request-Email": ana,
	} {
		harness.Equal(t, header[name], []string{want})
	}
	name, err := url.PathUnescape(strings.Join(header["X-User-Name"], "|"))
	check(t, err)
	harness.Equal(t, name, "Zoë Иванова\n{env.HOME} 100%")

	client.Get("/my/placeholders").Expect(http.StatusOK, "["+ana+"] [editor,staff] [R%C3%A6v]")
	client.Get("/placeholders").Expect(http.StatusOK, "[] [] []")
	g.Log.Wait(t, "handled request", "/my/placeholders", `"user_id":"`+id)
	harness.Equal(t, client.Get("/blog/a").Echo().Header.Get("X-User"), id)
	harness.Equal(t, identityIn(client.Get("/assets/a").Echo().Header), map[string]string{})
}

var forgeries = []string{
	"X-User: forged", "x-user-org: forged", "X_User_Email: forged", "x.user.roles: forged", "X~User: forged", "X-User-Assertion: forged",
	"Connection: close, X-User, x-user-email",
}

func forgedHeaders(t *testing.T, g *harness.Gateway) {
	lines := append([]string{"X-Plan: forged", "Remote-User: forged", "X-Webauth-User: forged"}, forgeries...)
	for _, client := range []*harness.Client{signedIn(t, g, admin), g.Client(t)} {
		for _, path := range []string{"/", "/blog/a", "/assets/a"} {
			if honest := client.Get(path); honest.Status == http.StatusOK {
				harness.Equal(t, identityIn(client.Raw("GET", path, lines...).Echo().Header), identityIn(honest.Echo().Header))
			} else {
				client.Raw("GET", path, lines...).Expect(http.StatusUnauthorized)
			}
		}
	}
	late := g.Client(t).RawBytes("POST /assets/a HTTP/1.1\r\nHost: " + strings.TrimPrefix(g.URL, "http://") +
		"\r\nTransfer-Encoding: chunked\r\nTrailer: Checksum\r\n\r\n1\r\na\r\n0\r\nChecksum: 1\r\nX-User: forged\r\n\r\n").Echo()
	harness.Equal(t, late.Trailer, http.Header{"Checksum": {"1"}})
}

func requestAsSent(t *testing.T, g *harness.Gateway) {
	client := g.Client(t)
	token := client.SignIn(ana, password)
	const target = "/a%2Fb//c;d=%7e?y=a+b&x=%zz;z=%7e&&token&y=a%20b"
	echo := client.Raw("GET", target, `Cookie: theirs="a b";second=%`, "Authorization: Basic YTpi", "X-User-Agent: app/1").Echo()
	harness.Equal(t, echo.URI, target)
	harness.Equal(t, echo.Header["Cookie"], []string{`theirs="a b";second=%`})
	harness.Equal(t, echo.Header.Get("Authorization")+" "+echo.Header.Get("X-User-Agent"), "Basic YTpi app/1")

	upload := bytes.Repeat([]byte("0123456789abcdef"), 1<<19)
	sum, script := sha256.Sum256(upload), g.Client(t)
	for _, path := range []string{"/upload", "/assets/upload"} {
		echo = script.Do(script.Request(http.MethodPut, path, bytes.NewReader(upload), harness.Bearer(token))).Echo()
		harness.Equal(t, echo.BodySHA256+echo.Header.Get("Authorization"), hex.EncodeToString(sum[:]))
	}
}

func publicPaths(t *testing.T, g *harness.Gateway) {
	client := g.Client(t)
	client.Raw("GET", "/assets/my%20logo.png").Expect(http.StatusOK)
	for _, target := range []string{
		"/admin?x=/assets/a", "/assets/%2e%2e/admin", "/assets/../private", "/assets/..;/private", `/assets/..\private`, "/ASSETS/a",
		"/private/../assets/a", "/assets/internal/a", "/assets/INTERNAL", "http://localhost/assets/%252e%252e/private",
	} {
		client.Raw("GET", target).Expect(http.StatusUnauthorized)
	}
	client.Get("/private", harness.Header("X-Forwarded-Uri", "/assets/a")).Expect(http.StatusUnauthorized)
}

func rules(t *testing.T, g *harness.Gateway) {
	client, boss := signedIn(t, g, ana), signedIn(t, g, admin)
	for _, target := range []string{
		"/admin", "/Admin/x", "/admin;x/y", "/admin/../x", "/x/..%2fadmin/y", "/reports", "/x/..;/reports",
		"/orgs/1/settings/users/5", "/Orgs/1//Settings/users/5", "/orgs/a%2Fb/settings/users/5",
	} {
		client.Raw("GET", target).ExpectError(http.StatusForbidden, "Forbidden")
	}
	client.Navigate("/admin/x").Expect(http.StatusForbidden, ana, "/auth/logout")
	client.Delete("/blog/a").Expect(http.StatusForbidden)
	client.Raw("delete", "/blog/a").Expect(http.StatusForbidden)
	client.Raw("POST", "/blog/a", "X-HTTP-Method-Override: DELETE").Expect(http.StatusForbidden)
	client.Raw("POST", "/blog/a", "X-HTTP-Method-Override: PUT").Expect(http.StatusOK)
	boss.Delete("/blog/a").Expect(http.StatusOK)
	client.Get("/vault/").ExpectError(http.StatusForbidden, "StepUpRequired")
	client.Navigate("/vault").ExpectRedirect("/auth/mfa?rd=%2Fvault")

	g.Auth("user", "set", ana, "--add-role", "admin").OK()
	client.Get("/admin/x").Expect(http.StatusOK)
	g.Auth("user", "set", ana, "--remove-role", "admin").OK()
	client.Get("/admin/x").Expect(http.StatusForbidden)
}

func organisationRules(t *testing.T, g *harness.Gateway) {
	client := signedIn(t, g, ana)
	client.Get("/teams/a").Expect(http.StatusForbidden)
	var org struct{ ID string }
	client.PostJSON("/auth/orgs", harness.Fields{"name": "admin"}).Expect(http.StatusCreated).JSON(&org)
	header := client.Get("/teams/a").Echo().Header
	harness.Equal(t, header.Get("X-User-Org")+" "+header.Get("X-User-Org-Role"), org.ID+" owner")
	client.Get("/admin/x").Expect(http.StatusForbidden)

	g.Config.Site = strings.Replace(gatedSite, "org_role owner", "org "+org.ID, 1)
	g.Reload()
	client.Get("/teams/a").Expect(http.StatusOK)
	signedIn(t, g, admin).Get("/teams/a").Expect(http.StatusForbidden)
	client.Delete("/auth/orgs/" + org.ID).Expect(http.StatusNoContent)
	client.Get("/teams/a").Expect(http.StatusForbidden)
}

func crossOrigin(t *testing.T, g *harness.Gateway) {
	client, fromSPA := g.Client(t), harness.Header("Origin", spa)
	readable := func(response *harness.Response) {
		t.Helper()
		harness.Equal(t, response.Header["Access-Control-Allow-Origin"], []string{spa})
		harness.Equal(t, response.Header["Access-Control-Allow-Credentials"], []string{"true"})
	}
	preflight := client.Raw("OPTIONS", "/api", "Origin: "+spa, "Access-Control-Request-Method: PUT", "Access-Control-Request-Headers: x-trace")
	readable(preflight.Expect(http.StatusNoContent))
	harness.Equal(t, preflight.Header.Get("Access-Control-Allow-Methods")+" "+preflight.Header.Get("Access-Control-Allow-Headers"), "PUT x-trace")
	readable(client.Get("/api", fromSPA).Expect(http.StatusUnauthorized))

	credentials, sameSite := harness.Fields{"email": admin, "password": password}, harness.Header("Sec-Fetch-Site", "same-site")
	client.PostJSON("/auth/login", credentials, sameSite, harness.Header("Origin", "https://other.example.com")).Expect(http.StatusForbidden)
	readable(client.PostJSON("/auth/login", credentials, sameSite, fromSPA).Expect(http.StatusOK))
	readable(client.Get("/cors", fromSPA).Expect(http.StatusOK))
	for _, unreadable := range []*harness.Response{client.Get("/api", harness.Header("Origin", spa+".example.net")), client.Get("/auth/admin", fromSPA)} {
		harness.Equal(t, unreadable.Header.Get("Access-Control-Allow-Origin"), "")
	}
	client.Raw("GET", "/", "Origin: https://other.example.com", "Connection: Upgrade", "Upgrade: websocket", "Sec-WebSocket-Version: 13").
		ExpectError(http.StatusForbidden, "CrossOriginRequest")
}

func apiTokens(t *testing.T, g *harness.Gateway) {
	owner, script := signedIn(t, g, admin), g.Client(t)
	var made struct{ ID, Token string }
	owner.PostJSON("/auth/account/tokens", struct {
		Name string `json:"name"`
		Days int    `json:"days"`
	}{"<b>backups</b>", 7}).Expect(http.StatusCreated).JSON(&made)
	token := harness.Bearer(made.Token)
	header := script.Get("/admin/x", token).Echo().Header
	harness.Equal(t, header.Get("X-User-Email")+" "+header.Get("X-User-Provider")+header.Get("Authorization"), admin+" token")
	harness.Equal(t, script.Me(token).Email, admin)
	for _, route := range []string{"/account/tokens", "/account/name", "/account/delete", "/logout-all", "/orgs"} {
		script.PostJSON("/auth"+route, harness.Fields{"name": "x"}, token).Expect(http.StatusUnauthorized)
	}
	script.Get("/auth/admin", token, harness.Header("Accept", "application/json")).Expect(http.StatusUnauthorized)

	page := owner.Navigate("/auth/account/tokens").Expect(http.StatusOK, "&lt;b&gt;backups", "Last used")
	if strings.Contains(page.Body+g.Log.String(), made.Token) {
		t.Error("the token is shown again, or logged")
	}
	owner.Delete("/auth/account/tokens/" + made.ID).Expect(http.StatusNoContent)
	script.Get("/", token).Expect(http.StatusUnauthorized)
}
