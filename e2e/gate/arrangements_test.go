package gate_test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

const toApp = "reverse_proxy {$APP}\n"

func TestAGateThatCanNeverRunStopsTheStart(t *testing.T) {
	eachFormat(t, func(t *testing.T, f format) {
		for _, config := range []harness.Config{
			{Site: "route {\ngatehouse\n}\nhandle {\n" + toApp + "}"},
			{Site: "route {\n" + toApp + "gatehouse\n}"},
			{Site: "handle {\n" + toApp + "}\nhandle {\ngatehouse\n}"},
			{Site: "route /admin/users/* {\ngatehouse\n}\nhandle /admin/* {\n" + toApp + "}"},
			{Site: "@unset host {env.UNSET}\nroute @unset {\ngatehouse\n}\n" + toApp},
			{Site: "gatehouse\n" + toApp, Globals: "order gatehouse last"},
		} {
			f.refuses(t, config, "can never run")
		}
	})
}

func TestAnIdentityPlaceholderThatIsAlwaysEmptyStopsTheStart(t *testing.T) {
	eachFormat(t, func(t *testing.T, f format) {
		for _, lines := range []string{
			"root * /srv/{header.X-User}", "root * /srv/{http.auth.user.id}", "root * /srv/{header.remote-user}",
			"map {host} {home} {\ndefault /srv/{http.auth.user.id}\n}\nroot * {home}",
			"vars folder {http.auth.user.email}", "redir /me /users/{http.auth.user.id}", "header X-Who {http.auth.user.id}",
			"map {http.auth.user.id} {folder} {\ndefault all\n}\nroot * /srv/{folder}",
			"@staff expression {http.auth.user.roles} == 'staff'\nroot @staff /srv",
			"handle {\nroot * /srv/{http.auth.user.sub}\n}", "handle {\nroot * /srv/{header.X-User-Id}\n}",
		} {
			f.refuses(t, harness.Config{Site: lines + "\ngatehouse\nfile_server"}, "would always be empty")
		}
		f.refuses(t, harness.Config{Sites: "http://*.wild.localhost:{$PORT} {\n@app host app.wild.localhost\nhandle @app {\ngatehouse\n}\n" +
			"handle {\nroot * /srv/{http.auth.user.id}\nfile_server\n}\n}"}, "would always be empty")
		f.refuses(t, harness.Config{Site: "@staff vars {http.auth.user.roles} staff\ngatehouse {\nrequire @staff {\nmfa\n}\n}"}, "would always be empty")
	})
}

func TestAFolderForEachUser(t *testing.T) {
	eachFormat(t, func(t *testing.T, f format) {
		root := writeFiles(t, "bo/secret.txt", secret)
		g := f.start(t, harness.Config{
			Site: "header >X-Who {http.auth.user.email}\nlog_append user {http.auth.user.id}\ngatehouse {\noptional *\n}\nfile_server\n" +
				"handle_path /id/* {\nroot * " + root + "/{http.auth.user.id}\n}\nhandle_path /header/* {\nroot * " + root + "/{header.X-User}\n}\n" +
				"handle_path /name/* {\nroot * " + root + "/bo/{http.auth.user.name}\n}\nhandle_path /rewrite/* {\nroot * " + root + "\nrewrite * /{http.auth.user.id}{path}\n}\n" +
				"handle_path /try/* {\nroot * " + root + "\ntry_files /{http.auth.user.id}{path} =404\n}\n" +
				"handle_path /vars/* {\nvars home " + root + "/{http.auth.user.id}\nroot * {vars.home}\n}\n" +
				"handle_path /uri/* {\nroot * " + root + "\nuri path_regexp ^/ /{http.auth.user.id}/\n}\n" +
				"handle_path /map/* {\nmap {http.auth.user.id} {own} {\n~^(.+)$ ${1}\n}\nroot * " + root + "/{own}\n}\n" +
				"route /variant {\nmap {http.auth.user.email} {beta} {team} {\nbo@example.com -beta acme\n}\nroot * /srv/{team}/site{beta}\n" +
				"@unlisted expression {team} == null\nrespond @unlisted {vars.root}\n}\n" +
				"route /check {\nvars user {http.auth.user.id}\nroot * /srv/{vars.user}\nrespond [{vars.user}]\n}",
		})
		g.AddUser(ana, password, "--name", "..")
		member := signedIn(t, g, ana)
		check(t, os.CopyFS(filepath.Join(root, member.Me().ID), os.DirFS(writeFiles(t, "own.txt", "her own"))))
		for _, by := range []string{"/id", "/header", "/rewrite", "/try", "/vars", "/uri", "/map"} {
			harness.Equal(t, member.Get(by+"/own.txt").Expect(http.StatusOK, "her own").Header.Get("X-Who"), ana)
			for _, client := range []*harness.Client{member, g.Client(t)} {
				client.Get(by + "/bo/secret.txt").Expect(http.StatusNotFound)
				client.Get(by+"/secret.txt", harness.Header("X-User", "bo")).Expect(http.StatusNotFound)
			}
		}
		if folder := member.Get("/variant").Expect(http.StatusOK, "/srv/no-identity-").Body; !strings.HasSuffix(folder, "/site") {
			t.Errorf("for a user whom the map does not list, the root is %s", folder)
		}
		g.Client(t).Get("/check").Expect(http.StatusOK, "[]")
		member.Get("/name/bo/secret.txt").Expect(http.StatusNotFound)
	})
}

func TestAUserWhomAMapDoesNotListGetsNoFolder(t *testing.T) {
	eachFormat(t, func(t *testing.T, f format) {
		root := writeFiles(t, "bo/secret.txt", secret)
		check(t, os.CopyFS(filepath.Join(root, "ana"), os.DirFS(writeFiles(t, "own.txt", "her own", "index.html", "her index"))))
		byEmail := func(mappings string) string { return "map {http.auth.user.email} {home} {\n" + mappings + "\n}\n" }
		listed, inRoot := byEmail(ana+" ana"), "root * "+root+"\n"
		ways := map[string]string{
			"/whole":  byEmail(ana+" "+root+"/ana") + "root * {home}",
			"/uri":    listed + inRoot + "rewrite * /{home}{uri}",
			"/path":   listed + inRoot + "try_files /{home}{path} =404",
			"/first":  listed + inRoot + "try_files {home}/{path} =404",
			"/vars":   listed + "vars folder {home}\nroot * " + root + "/{vars.folder}",
			"/source": "vars who {http.auth.user.email}\nmap {vars.who} {home} {\n" + ana + " ana\n}\nroot * " + root + "/{home}",
			"/twice":  listed + "map {home} {folder} {\nana ana\n}\nroot * " + root + "/{folder}",
			"/inner":  listed + "map {method} {folder} {\nGET " + root + "/{home}\n}\nroot * {folder}",
			"/regexp": byEmail("~^([^@]*) ${1}") + "root * " + root + "/{home}",
			"/unset":  byEmail(ana+" ana\ndefault {env.X}") + "root * " + root + "/{home}",
			"/admin":  byEmail("root@example.com .\n"+ana+" ana/") + "vars folder {home}\nroot * " + root + "/{vars.folder}",
			"/ending": byEmail("~^([^@]*) "+root+"/${1}/") + "root * {home}",
			"/empty":  byEmail("root@example.com \"\"\n~^([^@]*) ${1}") + "root * " + root + "/{home}",
			"/host":   "map {host}:{http.auth.user.email} {home} {\n~:([^@]*) " + root + "/${1}\n}\nroot * {home}",
			"/chain":  listed + "map {path} {folder} {\n/shared shared\ndefault {home}\n}\nroot * " + root + "/{folder}",
			"/matcher": listed + "map {path} {folder} {\n/shared shared\ndefault {home}\n}\n@found file {\nroot " + root + "/{folder}\n}\n" +
				"rewrite @found {file_match.absolute}\nroot * /",
			"/joined": byEmail("~^([^@]*) "+root+"/${1}") + "root * {home}",
		}
		site := "gatehouse {\noptional *\n}\nfile_server\n"
		add := func(way, lines string) {
			// Each has names of its own, so that none is guarded for another's sake.
			lines = strings.NewReplacer("home", "home_"+way[1:], "folder", "folder_"+way[1:]).Replace(lines)
			site += "handle_path " + way + "/* {\nroute {\n" + lines + "\n}\n}\n"
		}
		for way, lines := range ways {
			add(way, lines)
		}
		add("/all", byEmail("default \"\"")+"root * "+root+"/{home}")
		add("/slash", listed+inRoot+"vars folder /{home}{path}\nrewrite * {vars.folder}")
		add("/rest", "map {http.auth.user.roles}:{path} {home} {\n~:(.*)$ /ana${1}\n}\nroot * "+root+"/{home}\nrewrite * /")
		add("/front", "map {http.auth.user.roles}:{path} {home} {\n~:/(.*)$ ${1}\n}\nroot * "+root+"/ana\nrewrite * /{home}")
		add("/endless", listed+inRoot+"try_files /{home}{path}")
		add("/prefix", byEmail("bo@example.com /bo")+inRoot+"rewrite * {home}{uri}")
		add("/query", "vars folder /?user={http.auth.user.email}\nrewrite * {vars.folder}\nrespond [{query.user}]")
		g := f.start(t, harness.Config{
			Site: site, Sites: "http://other.localhost:{$PORT} {\nmap {query.v} {home_uri} {\n2 v2\n}\nroot * " + root + "/{home_uri}\nfile_server\n}",
		})
		g.AddUser(ana, password)
		member, visitor := signedIn(t, g, ana), g.Client(t)
		for way := range ways {
			member.Get(way+"/own.txt").Expect(http.StatusOK, "her own")
			visitor.Get(way + "/bo/secret.txt").Expect(http.StatusNotFound)
			visitor.Get(way + "/arrangements_test.go").Expect(http.StatusNotFound) // in the working directory
		}
		member.Get("/slash/").Expect(http.StatusOK, "her index")
		member.Get("/rest/").Expect(http.StatusOK, "her index")
		member.Get("/front/").Expect(http.StatusOK, "her index")
		expectWarning(t, g, "home_endless", "end it with =404")
		harness.Equal(t, len(g.Log.Find("end it with =404")), 1)
		member.Get("/prefix/ana/own.txt").Expect(http.StatusOK, "her own")
		expectWarning(t, g, "home_prefix", "give the map a default")
		visitor.Get("/query/").Expect(http.StatusOK, "[]")
		visitor.Get("/all/ana/own.txt").Expect(http.StatusOK, "her own")
		clientAt(t, g, "other.localhost").Get("/ana/own.txt").Expect(http.StatusOK, "her own")
	})
}

func TestARouteLeftOpenServesIsNamedAndGetsNoIdentityFromAClient(t *testing.T) {
	eachFormat(t, func(t *testing.T, f format) {
		twin, inner := testserver.FreePort(t), testserver.FreePort(t)
		g := f.start(t, harness.Config{
			Options: "hosts wiki.localhost gone.localhost",
			Site: "@claims header X-User *\nredir @claims /claimed\nhandle /hooks/* {\n" + toApp + "}\n" +
				fmt.Sprintf("handle /inner {\ngatehouse\nreverse_proxy localhost:%d\n}\n", inner) + "handle {\ngatehouse {\nheader X-Plan plan\n}\n" + toApp + "}",
			Sites: fmt.Sprintf("http://wiki.localhost:{$PORT} {\n%[1]s}\nhttp://localhost:%[2]d {\n%[1]s}\nhttp://localhost:%[3]d {\nrespond {header.X-User-Email}\n}", toApp, twin, inner),
		})
		g.AddUser(ana, password)
		forged := append([]string{"X-Plan: forged", "Remote-User: forged"}, forgeries...)
		harness.Equal(t, identityIn(g.Client(t).Raw("GET", "/hooks/a", forged...).Echo().Header), map[string]string{})
		harness.Equal(t, identityIn(harness.NewClient(t, fmt.Sprint("http://localhost:", twin)).Raw("GET", "/", forged...).Echo().Header), map[string]string{})
		expectWarning(t, g, "/hooks/* is open", g.AppAddr)
		expectWarning(t, g, fmt.Sprint(":", twin), "is open")
		expectWarning(t, g, "wiki.localhost is under hosts", "no gate")
		expectWarning(t, g, "gone.localhost is under hosts", "no gate")
		expectWarning(t, g, "wiki.localhost", "same app")
		expectWarning(t, g, "never sees X-User")

		// Other hosts, and an app that the same Caddy serves, keep their headers.
		harness.Equal(t, clientAt(t, g, "wiki.localhost").Raw("GET", "/", "X-User: theirs").Echo().Header.Get("X-User"), "theirs")
		signedIn(t, g, ana).Get("/inner").Expect(http.StatusOK, ana)
		if doctor := g.Run("auth", "doctor", "--address", g.AdminAddr).Stdout; !strings.Contains(doctor, "/hooks/* is open") {
			t.Error(doctor)
		}
	})
}

func TestWhatLetsNobodyInKeepsStarting(t *testing.T) {
	eachFormat(t, func(t *testing.T, f format) {
		const withMail = " {\nheader_up X-Mail {http.auth.user.email}\n}\n"
		g := f.start(t, harness.Config{
			Site: "@direct {\nnot header Cf-Access-Jwt-Assertion *\nnot path /auth/readyz\n}\nroute {\nrespond @direct 403\n" +
				"reverse_proxy /hooks/* 127.0.0.1:1" + withMail + "gatehouse {\npublic *\n}\nreverse_proxy {$APP}" + withMail + "}",
			Sites: "http://www.localhost:{$PORT} {\ngatehouse\nredir {$URL}\n}\n" +
				"http://*.wild.localhost:{$PORT} {\n@app host app.wild.localhost\nhandle @app {\ngatehouse\n}\n@old host old.wild.localhost\nhandle @old {\ngatehouse\nredir {$URL}\n}\n" +
				"handle {\nerror /down 502\nrespond {header.Tailscale-User-Login}\n}\n" +
				"handle_errors {\n@other host other.wild.localhost\nreverse_proxy @other {$APP}\n}\n}",
		})
		expectWarning(t, g, "this gatehouse never runs")
		expectWarning(t, g, "would always be empty", "which has no gate")
		g.Client(t).Get("/").Expect(http.StatusForbidden)
		harness.Equal(t, identityIn(g.Client(t).Raw("GET", "/", "Cf-Access-Jwt-Assertion: forged").Echo().Header), map[string]string{})
		clientAt(t, g, "other.wild.localhost").Raw("GET", "/", "Tailscale-User-Login: theirs").Expect(http.StatusOK, "theirs")
		clientAt(t, g, "other.wild.localhost").Get("/down").Echo()
	})
}

func TestASiteThatAsksAGateOfTheSameConfigIsChecked(t *testing.T) {
	eachFormat(t, func(t *testing.T, f format) {
		port, root := testserver.FreePort(t), "root * "+privateFiles(t)+"\n"
		asks := fmt.Sprintf("forward_auth 127.0.0.1:%d {\nuri /auth/verify?\n}\n", port)
		g := f.start(t, harness.Config{
			Globals: trustLocal, Options: "hosts files.localhost sorted.localhost",
			Sites: fmt.Sprintf("http://:%d {\ngatehouse\n}\n", port) + "http://sorted.localhost:{$PORT} {\nroute {\n" + asks + "}\nhandle {\nreverse_proxy 127.0.0.1:1\n}\n}\n" +
				"http://stripped.localhost:{$PORT} {\nhandle_path /admin/* {\n" + asks + "}\n}\n" +
				fmt.Sprintf("http://files.localhost:{$PORT} {\nhandle /auth/* {\nreverse_proxy 127.0.0.1:%d\n}\nhandle {\n", port) + asks + root + "file_server\n}\nhandle_errors {\n" + root + "file_server\n}\n}",
		})
		expectWarning(t, g, "sorted.localhost", "is open")
		expectWarning(t, g, "stripped.localhost", "comes after a rewrite")
		harness.Equal(t, len(g.Log.Find("files.localhost", `"check":"routes"`)), 0)
		clientAt(t, g, "files.localhost").Get("/secret.txt").Expect(http.StatusUnauthorized)
		expectNoSecret(t, clientAt(t, g, "files.localhost").Raw(longMethod, "/secret.txt"))
	})
}

func TestPHPSitesAreToldApartByTheirFolders(t *testing.T) {
	t.Parallel()
	php := func(root string) string { return "php_fastcgi 127.0.0.1:1 {\nroot " + root + "\n}\n" }
	g := harness.Start(t, harness.Config{
		Site: "gatehouse\n" + php("/srv/a"), Sites: "http://other.localhost:{$PORT} {\n" + php("/srv/b") + "}\nhttp://same.localhost:{$PORT} {\n" + php("/srv/a") + "}",
	})
	expectWarning(t, g, "same.localhost", "same app or folder")
	harness.Equal(t, len(g.Log.Find("other.localhost", "same app or folder")), 0)
}

func TestARewriteThatDropsTheFirstSlashIsNamed(t *testing.T) {
	t.Parallel()
	g := harness.Start(t, harness.Config{Site: `uri path_regexp ^/v1/ ""` + "\nhandle /* {\ngatehouse\n}\nfile_server"})
	expectWarning(t, g, "is open: file_server")
}

func TestEveryPathMeetsAGateForAllPaths(t *testing.T) {
	eachFormat(t, func(t *testing.T, f format) {
		g := f.start(t, harness.Config{Site: "route /* {\ngatehouse\n}\n" + toApp})
		g.Client(t).Raw("GET", g.URL).Expect(http.StatusUnauthorized)
		for _, target := range []string{"*", "http:admin"} {
			g.Client(t).Raw("GET", target).Expect(http.StatusBadRequest)
		}
		harness.Equal(t, g.App.Requests(), 0)
		harness.Equal(t, len(g.Log.Find(`"check":"routes"`)), 0)
	})
}

func TestAGateInANamedRouteRuns(t *testing.T) {
	eachFormat(t, func(t *testing.T, f format) {
		g := f.start(t, harness.Config{Site: "invoke guarded\n" + toApp, Sites: "&(guarded) {\nheader X-Frame-Options DENY\ngatehouse\n}"})
		g.Client(t).Get("/").Expect(http.StatusUnauthorized)
	})
}

func TestAnAllowListThatOurPagesEscapeIsNamed(t *testing.T) {
	eachFormat(t, func(t *testing.T, f format) {
		const outside = "@outside not remote_ip 10.0.0.0/8\n"
		site := func(host, body string) string {
			return "http://" + host + ".localhost:{$PORT} {\n" + body + toApp + "}\n"
		}
		g := f.start(t, harness.Config{Sites: site("respond", outside+"respond @outside 403\ngatehouse\n") + site("abort", outside+"abort @outside\ngatehouse\n") +
			site("handle", "gatehouse\n@lan client_ip 10.0.0.0/8\nhandle @lan {\n"+toApp+"}\nhandle {\nerror 403\n}\n") + site("path", "gatehouse\nrespond /auth/admin/* 404\n") +
			site("right", outside+"route {\nabort @outside\ngatehouse\n}\n") + site("text", outside+"respond @outside Sorry\ngatehouse\n") +
			site("unrelated", "gatehouse\nrespond /.git/* 404\n@socket header Connection *Upgrade*\nhandle @socket {\n"+toApp+"}\nhandle {\nrespond 404\n}\n")})
		for _, host := range []string{"respond", "abort", "handle", "path", "text"} {
			expectWarning(t, g, host+".localhost", "does not apply to the sign-in and admin pages")
		}
		harness.Equal(t, len(g.Log.Find("does not apply to the sign-in")), 5)
	})
}
