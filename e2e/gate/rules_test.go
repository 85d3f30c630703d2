package gate_test

import (
	"net/http"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/standin/idp"
)

const (
	adminsOnly = " {\nrole admin\n}\n"
	trustLocal = "servers {\ntrusted_proxies static 127.0.0.1\ntrusted_proxies_strict\n}"
)

func gateWith(lines string) string { return "gatehouse {\n" + lines + "\n}\n" }

func TestARuleThatLostAVariableOrCanNeverMatchStopsTheStart(t *testing.T) {
	eachFormat(t, func(t *testing.T, f format) {
		const unset, never = "empty or unset", "never match"
		required := func(matcher string) string { return "@m " + matcher + "\n" + gateWith("require @m"+adminsOnly) }
		opened := func(matcher string) string { return "@m " + matcher + "\n" + gateWith("public @m") }
		for site, reason := range map[string]string{
			gateWith("public {env.X}/*"): unset, gateWith("public {env.EMPTY}/*"): unset, gateWith("optional /files/{env.X}*"): unset,
			gateWith("public {$X}/*"): unset, gateWith("require {$X}/admin/*"): unset, gateWith("require {\ndomain {env.X}example.com\n}"): unset,
			required("host {env.X}"): unset, required("host {$X}"): unset, required("not path {env.X}/*"): unset,
			required("header X-Tenant {env.X}"): unset, required("method {env.X}"): never, required("path_regexp ^/orgs/{id}/billing"): never,
			gateWith("require /orgs/{id}/billing"): never, gateWith("require /orgs/:id/billing"): never, required("host admin-*.example.com"): never,
			opened("header X-Key {env.X}"): unset, opened("not client_ip {$X}"): unset, opened("not path admin/*"): never,
			gateWith("public {$X:}/*"): unset, gateWith("public *{$X}"): unset, gateWith("public {$BLANK}/*"): unset, gateWith("public /healthz \\\n{$X}/*"): unset,
			"respond /key `{$LINES}`\n" + gateWith("public {$X}/*"): unset, gateWith("require /admin/* {\n{$X}\n}"): unset,
			opened("expression {header.X-Key} == {env.EMPTY}"): unset, "vars base {env.X}\n" + opened("path {vars.base}/*"): "write the path out",
			gateWith("require /{admin,staff}/*"): never, gateWith("require /admin/(.*)"): never,
			"# was {$X:/assets}\n" + gateWith("public {$X}/*"): unset,
			gateWith("require {\nprovider gogle\n}"):           "no way to sign in", gateWith("require {\nnetwork 10.0.0/8\n}"): "not an IP address",
		} {
			f.refuses(t, harness.Config{Site: site + toApp, Env: []string{"EMPTY=", "BLANK= ", "LINES=a\nb\nc"}}, reason)
		}
		snippet := filepath.Join(writeFiles(t, "gate", gateWith("public {args[0]}/*")), "gate")
		f.refuses(t, harness.Config{Site: "import " + snippet + ` "{$X}"` + "\n" + toApp}, unset)
		perSite := writeFiles(t, "sites/app", "http://app.localhost:{$PORT} {\nimport "+snippet+" \"{$X}\"\n}\n")
		f.refuses(t, harness.Config{Sites: "import " + perSite + "/sites/*"}, unset)
		for _, group := range []string{"{env.X} admin", "{env.X}/admins admin", "{$X} staff admin", `"" admin`} {
			f.refuses(t, harness.Config{Providers: []*harness.Provider{harness.NewProvider(t, "corp", "group "+group)}}, "provider corp group")
		}
	})
}

func TestAnEmptyListOrMatcherInJSONStopsTheStart(t *testing.T) {
	t.Parallel()
	g := harness.New(t, harness.Config{})
	for _, settings := range []string{
		`"require": [{"roles": []}]`, `"public_match": [{}]`, `"public_match": [{"not": []}]`, `"optional_match": [{"header": { }}]`,
		`"public_match": [{"path_regexp": {"pattern": ""}}]`,
	} {
		result := g.Run("validate", "--config", useJSON(t, g, `{"apps": {"gatehouse": {"url": "http://localhost"}, "http": {"servers": {"main": {
			"routes": [{"handle": [{"handler": "gatehouse", `+settings+`}]}]}}}}}`))
		if result.ExitCode == 0 || !strings.Contains(result.Stderr, "is empty") {
			t.Errorf("%s: %s", settings, result.Stderr)
		}
	}
}

func TestAVariableThatCanOnlyMakeARuleStricterStopsNothing(t *testing.T) {
	eachFormat(t, func(t *testing.T, f format) {
		g := f.start(t, harness.Config{
			Env: []string{"SUFFIX="}, Options: "hosts app{$X}.localhost",
			Site: "@outside not remote_ip 10.0.0.0/8 {$X}\n@private not path /healthz {env.X}\n@admin path /admin/* {$X}\n" +
				"@staging host *.admin{$X}.localhost\nheader X-Note \"{$Y}\"\n" +
				gateWith("require @staging\npublic {$X}/healthz {$Y:/assets}/* *{$X}.css\nrequire /odata/$batch\nrequire @private\nrequire @admin {\nrole {env.SUFFIX}admin\n}") + gateWith("require @outside") + toApp,
			Sites: "http://other.localhost:{$PORT} {\n@admin path {$X}/*\nrespond @admin 404\n}",
		})
		expectWarning(t, g, "{$X}/healthz is not what it says")
		expectWarning(t, g, "{env.SUFFIX} is empty")
	})
}

func TestALineThatDoesNothingWhereItStandsIsNamed(t *testing.T) {
	eachFormat(t, func(t *testing.T, f format) {
		g := f.start(t, harness.Config{
			Site: gateWith("require {\nnetwork 10.0.0.0/8\n}\nrequire /files/{file}/edit") + "handle /app/* {\n" + gateWith("public /app/open\nrequire /admin/*\nrequire /app") + "}\n" + toApp,
		})
		expectWarning(t, g, "require /admin/* never applies")
		expectWarning(t, g, "public /app/open opens nothing")
		expectWarning(t, g, "the admin pages are open from any network")
		expectWarning(t, g, "is filled in from the request")
	})
}

func TestARewriteOpensNoMoreThanWasNamed(t *testing.T) {
	eachFormat(t, func(t *testing.T, f format) {
		inside := func(prefix, matcher, lines string) string {
			return "handle_path " + prefix + "/* {\n@m " + matcher + "\n" + gateWith(lines) + toApp + "}\n"
		}
		g := f.start(t, harness.Config{Site: inside("/a", "not path /admin/*", "public @m") + inside("/b", "not path /b/admin/*", "public @m") +
			inside("/c", "not path_regexp ^/admin", "public @m") + inside("/api", "not path /api/* /healthz", "optional *\nrequire @m") +
			"handle_path /outer/* {\n" + inside("/inner", "path /inner/admin/*", "optional *\nrequire @m") + "}\n" +
			inside("/d", "{\npath /d/static/*\nnot path *.map\n}", "public @m") + "handle_path /e* {\n" + gateWith("optional *\nrequire /e/admin/*") + toApp + "}\n" +
			"handle {\nroute {\nrewrite /assets/index.php /index.php\nrewrite /assets/get /private/{query.f}\n" + gateWith("public /assets/*") + toApp + "}\n}"})
		for _, path := range []string{"/a/admin/x", "/a/admin", "/b/admin/x", "/c/ADMIN/x", "/api/settings", "/outer/inner/admin/x", "/outer//inner/admin/x", "/assets/get?f=a",
			"/assets/index.php", "/b/admin;x/y", "/d/static/a.map", "/d/x", "/eadmin/x",
		} {
			g.Client(t).Raw("GET", path).Expect(http.StatusUnauthorized)
		}
		for _, path := range []string{"/a/x", "/b/x", "/c/X", "/api/healthz", "/outer/inner/x", "/assets/a", "/d/static/a.js"} {
			g.Client(t).Get(path).Echo()
		}
	})
}

func TestForwardAuthJudgesTheClientsRequest(t *testing.T) {
	eachFormat(t, func(t *testing.T, f format) {
		g := f.start(t, harness.Config{
			Globals: trustLocal,
			Site: "map {path} {level} {\n~^/admin admin\n}\n@admin vars {level} admin\n@outside {\npath /vault\nnot client_ip private_ranges\n}\n" +
				gateWith("require @admin"+adminsOnly+"require @outside {\nmfa\n}"),
		})
		g.AddUser(ana, password)
		member := signedIn(t, g, ana)
		askAs(t, g, member, "/").Expect(http.StatusOK)
		askAs(t, g, member, "/admin/x").Expect(http.StatusForbidden)
		askAs(t, g, member, "/vault", "X-Forwarded-For: 10.1.2.3").Expect(http.StatusOK)
		askAs(t, g, member, "/vault").ExpectError(http.StatusForbidden, "StepUpRequired")
	})
}

func TestWhatIsEmptyAndHarmlessOrUnclearStartsAndIsNamed(t *testing.T) {
	eachFormat(t, func(t *testing.T, f format) {
		g := f.start(t, harness.Config{
			Env:     []string{"BASE="},
			Options: "passwords {env.X}\npostgres {env.X}\nsignup {env.X}\nprovider oidc off {\nissuer {env.X}\nclient_id {env.X}\nclient_secret {env.X}\ngroup {env.X} admin\n}",
			Site: "map {host} {tenant} {\ndefault acme\n}\n" + gateWith("public {env.BASE}/assets/* {env.X} {$X:}/img/* {$X} /auth/*\n"+
				"require /img/{tenant}/*\nrequire /auth/account/* {\nmfa\n}") + toApp,
		})
		for _, setting := range []string{"passwords", "postgres", "signup"} {
			expectWarning(t, g, setting+": the value {env.X} is empty")
		}
		expectWarning(t, g, "{env.BASE} is empty")
		expectWarning(t, g, "public /auth/*", "does nothing")
		expectWarning(t, g, "/auth/account/*", "no other page")
		for path, status := range map[string]int{"/assets/a": 200, "/img/a": 200, "/img/acme/a": 401, "/": 401} {
			g.Client(t).Get(path).Expect(status)
		}
	})
}

func TestRulesInsideHandlePathTakeEitherFormOfThePath(t *testing.T) {
	eachFormat(t, func(t *testing.T, f format) {
		g := f.start(t, harness.Config{Site: "handle_path /app/* {\n" + gateWith("public /app/assets/* /img/*\nrequire /app/admin/*"+adminsOnly+"require /staff/*"+adminsOnly) + toApp + "}\n" +
			"handle_path /wiki/* {\n@private not path /assets/*\n" + gateWith("optional *\nrequire @private") + toApp + "}\nhandle {\ngatehouse\n}"})
		g.AddUser(ana, password)
		member := signedIn(t, g, ana)
		for _, path := range []string{"/app/admin/x", "/app/admin", "/APP/admin/x", "//app//admin/x", "/app/x/../admin/y", "/app/admin;a/x", "/app/staff/x"} {
			member.Raw("GET", path).Expect(http.StatusForbidden)
		}
		harness.Equal(t, member.Get("/app/reports").Echo().URI, "/reports")
		for path, status := range map[string]int{"/app/assets/a": 200, "/app/img/a": 200, "/app/assets/..;/x": 401, "/app/x": 401, "/wiki/assets/a": 200, "/wiki/x": 401} {
			g.Client(t).Raw("GET", path).Expect(status)
		}
	})
}

// askAs sends a forward-auth request for a client's, from a trusted proxy.
func askAs(t *testing.T, g *harness.Gateway, client *harness.Client, uri string, more ...string) *harness.Response {
	proxy := g.Client(t)
	proxy.Source = "127.0.0.1"
	return proxy.Raw("GET", "/auth/verify", append(more, "X-Forwarded-Method: GET", "X-Forwarded-Uri: "+uri, "Cookie: gatehouse="+client.Cookie("gatehouse"))...)
}

func TestTheRulesOfSeveralGatesHoldTogether(t *testing.T) {
	eachFormat(t, func(t *testing.T, f format) {
		g := f.start(t, harness.Config{
			Globals: trustLocal, Options: "organizations optional", Env: []string{"ORG=none"},
			Site: gateWith("public /assets/*\nheaders authelia\nrequire /billing/* {\norg {env.ORG}\n}") + gateWith("public /assets/a\nheader X-Mail email\nrequire /billing/* {\norg_role owner\n}") +
				"handle_path /ops/* {\n" + gateWith("require /keys/*"+adminsOnly) + "}\n" + toApp,
		})
		g.AddUser(ana, password)
		g.AddUser(admin, password)
		member, owner := signedIn(t, g, ana), signedIn(t, g, admin)
		var acme struct{ ID string }
		member.PostJSON("/auth/orgs", harness.Fields{"name": "Her own"}).Expect(http.StatusCreated)
		owner.PostJSON("/auth/orgs", harness.Fields{"name": "Acme"}).Expect(http.StatusCreated).JSON(&acme)
		g.Auth("org", "add-member", acme.ID, ana).OK()
		g.Config.Env = []string{"ORG=" + acme.ID}
		g.Restart()
		for _, c := range []struct {
			client *harness.Client
			path   string
			status int
		}{
			{member, "/billing/x", 403}, {owner, "/billing/x", 200}, {member, "/ops/keys/x", 403}, {member, "/keys/x", 200}, {member, "/ops/x", 200},
			{g.Client(t), "/assets/a", 200}, {g.Client(t), "/assets/b", 401},
		} {
			c.client.Get(c.path).Expect(c.status)
			askAs(t, g, c.client, c.path).Expect(c.status)
		}
		for _, header := range []http.Header{member.Get("/").Echo().Header, askAs(t, g, member, "/").Header} {
			harness.Equal(t, header.Get("Remote-Email")+" "+header.Get("X-Mail"), ana+" "+ana)
		}
		// From a peer that is not trusted the path is unknown, so the rules of all gates apply.
		owner.Get("/auth/verify").Expect(http.StatusForbidden)
	})
}

func enrol(t *testing.T, client *harness.Client) {
	t.Helper()
	var enrolment struct{ Secret string }
	client.Get("/auth/account/totp", harness.Header("Accept", "application/json")).Expect(http.StatusOK).JSON(&enrolment)
	code, err := totp.GenerateCode(enrolment.Secret, time.Now())
	check(t, err)
	client.PostJSON("/auth/account/totp", harness.Fields{"code": code}).Expect(http.StatusOK)
}

func TestRulesReachTheAdminPages(t *testing.T) {
	eachFormat(t, func(t *testing.T, f format) {
		const mfa, elsewhere = " {\nmfa\n}", "handle_path /other/* {\ngatehouse\n}\n"
		for name, c := range map[string]struct{ site, sites, refusal string }{
			"by name":                 {site: elsewhere + "handle {\n" + gateWith("require /auth/admin/*"+mfa) + "}", refusal: "StepUpRequired"},
			"site-wide":               {site: elsewhere + "handle {\n" + gateWith("require {\nrole staff\nmfa\n}") + "}", refusal: "StepUpRequired"},
			"in a second gate":        {site: "gatehouse\n" + gateWith("require"+mfa), refusal: "StepUpRequired"},
			"by a regular expression": {site: "@m path_regexp ^/auth/admin\n" + gateWith("require @m {\nnetwork 10.0.0.0/8\n}"), refusal: "Forbidden"},
			"on another host":         {site: "gatehouse", sites: "http://wiki.localhost:{$PORT} {\n" + gateWith("require /auth/admin/* {\nprovider passkey\n}") + "}", refusal: "Forbidden"},
			"not the app's own rules": {site: "@m expression !{path}.startsWith('/auth/callback')\n" + gateWith("require @m {\nrole staff\n}\nrequire /*/admin/* {\nrole staff\n}\nrequire /vault/*"+mfa+"\nrequire {\nrole staff\n}")},
		} {
			t.Run(name, func(t *testing.T) {
				g := f.start(t, harness.Config{Site: c.site, Sites: c.sites})
				g.AddUser(admin, password, "--role", "admin")
				boss := signedIn(t, g, admin)
				route := "/auth/admin/users/" + boss.Me().ID + "/reset-link"
				g.Client(t).PostJSON(route, nil).Expect(http.StatusUnauthorized)
				if c.refusal == "" {
					boss.PostJSON(route, nil).Expect(http.StatusOK)
					return
				}
				boss.PostJSON(route, nil).ExpectError(http.StatusForbidden, c.refusal)
				boss.Get("/auth/%61dmin/users").ExpectError(http.StatusForbidden, c.refusal)
				if strings.Contains(c.site, elsewhere) {
					boss.PostJSON("/other"+route, nil).ExpectError(http.StatusForbidden, c.refusal)
				}
				if c.refusal == "StepUpRequired" {
					boss.Navigate("/auth/admin").ExpectRedirect("/auth/mfa?rd=%2Fauth%2Fadmin")
					enrol(t, boss)
					boss.PostJSON(route, nil).Expect(http.StatusOK)
				}
			})
		}
	})
}

func TestNetworksProvidersAndPublicMatchers(t *testing.T) {
	eachFormat(t, func(t *testing.T, f format) {
		corp := harness.NewProvider(t, "corp")
		g := f.start(t, harness.Config{
			Globals: trustLocal, Options: "signup open", Providers: []*harness.Provider{corp},
			Site: "@lan {\nremote_ip 127.0.0.1 10.0.0.0/8\npath /lan/*\n}\n@hook {\nmethod POST\npath /hooks/*\n}\n@reads {\nmethod GET\npath /blog/*\n}\n" +
				gateWith("public @lan /healthz @hook\noptional @reads\nrequire /office/* {\nnetwork 127.0.0.1 10.0.0.0/8\n}\nrequire /sso/* {\nprovider corp\n}") + toApp,
		})
		g.AddUser(ana, password)
		stranger, member, colleague := g.Client(t), signedIn(t, g, ana), g.Client(t)
		colleague.SignInWith(corp, idp.Person{Email: "bo@example.com"})
		member.Get("/sso/x").ExpectError(http.StatusForbidden, "Forbidden")
		colleague.Get("/sso/x").Echo()

		const inside, outside = "X-Forwarded-For: 10.1.2.3", "X-Forwarded-For: 203.0.113.7"
		member.Raw("GET", "/office/x", inside).Expect(http.StatusForbidden)
		stranger.Raw("GET", "/lan/x", inside).Expect(http.StatusUnauthorized)
		for path, client := range map[string]*harness.Client{"/office/x": member, "/lan/x": stranger} {
			askAs(t, g, client, path, inside).Expect(http.StatusOK)
			// The proxy itself is in the network, and must not count as the client.
			for _, refused := range []*harness.Response{askAs(t, g, client, path, outside), askAs(t, g, client, path)} {
				harness.Equal(t, refused.Status/100, 4)
			}
			client.Source = "127.0.0.1"
			client.Raw("GET", path).Echo()
		}

		stranger.Raw("POST", "/hooks/a").Echo()
		harness.Equal(t, member.Get("/blog/a").Echo().Header.Get("X-User-Email"), ana)
		stranger.Get("/blog/a").Echo()
		for _, refused := range [][]string{
			{"GET", "/hooks/a"}, {"POST", "/HOOKS/a"}, {"POST", "/hooks/..;/admin"}, {"POST", "/admin/../hooks/a"}, {"POST", "/hooks/%252e%252e/admin"},
			{"POST", "/hooks/a", "X-HTTP-Method-Override: DELETE"}, {"POST", "/hooks/a", "X-Original-URL: /admin"}, {"POST", "/blog/a"},
		} {
			stranger.Raw(refused[0], refused[1], refused[2:]...).Expect(http.StatusUnauthorized)
		}
	})
}

func TestANetworkThatAClientCouldChooseIsNamed(t *testing.T) {
	t.Parallel()
	g := harness.Start(t, harness.Config{Globals: "servers {\ntrusted_proxies static 127.0.0.1\n}", Site: "@lan remote_ip 10.0.0.0/8\n" + gateWith("public @lan")})
	expectWarning(t, g, "trusted_proxies_strict")
	expectWarning(t, g, "remote_ip is that proxy")
}
