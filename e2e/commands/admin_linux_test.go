package commands

import (
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

const (
	stock       = "localhost:2019"
	noAdminLine = "#"
	exposed     = "It asks for no credential"
)

func shipped(t *testing.T, name, pattern string) string {
	t.Helper()
	match := regexp.MustCompile(pattern).FindSubmatch(must(os.ReadFile(filepath.Join(harness.Root(t), name))))
	if match == nil {
		t.Fatalf("%s has nothing like %s", name, pattern)
	}
	return string(match[1])
}

func exampleLine(t *testing.T) string { return shipped(t, "Caddyfile.example", `(?m)^\t(admin .*)$`) }

// shortDir leaves room for a socket's name, which a folder named after the test may not.
func shortDir(t *testing.T) string {
	dir := must(os.MkdirTemp("/tmp", "g"))
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

// A user has a home, and a shell in a folder with no Caddyfile.
type user struct {
	*harness.Gateway
	t    *testing.T
	home string
}

func newUser(t *testing.T) user {
	u := user{t: t, home: shortDir(t)}
	u.Gateway = u.gateway(noAdminLine)
	harness.Equal(t, os.Remove(u.ConfigFile), nil)
	return u
}

func (u user) gateway(adminLine string) *harness.Gateway {
	return harness.New(u.t, harness.Config{Admin: adminLine, Env: []string{"HOME=" + u.home, "XDG_DATA_HOME="}})
}

func (u user) protect(flags ...string) *harness.Gateway {
	g := u.gateway(noAdminLine)
	g.Config.Args = append([]string{"protect", "--from", g.URL, "--to", g.AppAddr}, flags...)
	return g
}

// start also adds a user named after the gateway, by which reaches knows it.
func (u user) start(g *harness.Gateway) *harness.Gateway {
	u.t.Helper()
	g.Start()
	_, token, _ := strings.Cut(regexp.MustCompile(`/auth/setup\?token=[\w-]+`).FindString(string(g.Log.Wait(u.t, "/auth/setup"))), "=")
	g.Client(u.t).PostJSON("/auth/setup", harness.Fields{"token": token, "email": adminOf(g), "password": password}).Expect(http.StatusOK)
	return g
}

func adminOf(g *harness.Gateway) string { return fmt.Sprintf("admin%d@example.com", g.Port) }

func (u user) reaches(g *harness.Gateway, flags ...string) {
	u.t.Helper()
	expect(u.t, u.Run(append([]string{"auth", "user", "list"}, flags...)...), 0, adminOf(g))
	g.Client(u.t).Get("/auth/readyz").Expect(http.StatusOK)
}

func (u user) stops(g *harness.Gateway, flags ...string) {
	u.t.Helper()
	u.Run(append([]string{"stop"}, flags...)...).OK()
	testserver.Eventually(u.t, "the gateway to stop", g.Process().Exited)
}

// fileOf writes a gateway's variables into its Caddyfile, but for CADDY_ADMIN, so that any shell can read it.
func fileOf(t *testing.T, g *harness.Gateway, oldAndNew ...string) string {
	for _, variable := range g.Command().Env {
		if name, value, _ := strings.Cut(variable, "="); name != "CADDY_ADMIN" {
			oldAndNew = append(oldAndNew, "{$"+name+"}", value)
		}
	}
	return write(t, g, "plain.caddyfile", strings.NewReplacer(oldAndNew...).Replace(string(must(os.ReadFile(g.ConfigFile)))))
}

func expectPrivate(t *testing.T, g *harness.Gateway, socket string) {
	t.Helper()
	harness.Equal(t, must(os.Stat(socket)).Mode(), fs.ModeSocket|0o600)
	if conn, err := net.Dial("tcp", stock); err == nil {
		_ = conn.Close()
		t.Fatal("something listens at " + stock)
	}
	harness.Equal(t, g.Log.Find(exposed), nil)
}

func TestProtectKeepsTheAdminAPIOnAPrivateSocket(t *testing.T) {
	harness.Isolate(t, func() {
		u := newUser(t)
		dataDir := filepath.Join(u.home, ".local/share/caddy/gatehouse")
		g := u.start(u.protect())
		expectPrivate(t, g, filepath.Join(dataDir, "admin.sock"))
		u.reaches(g)
		u.reaches(g, "--address", stock)
		u.reaches(g, "--address", "127.0.0.1:2019")
		newUser(t).reaches(g, "--data-dir", dataDir)
		expect(t, newUser(t).Run("auth", "user", "list"), 1, "nothing listens")
		expect(t, u.Run("auth", "user", "list", "--address", g.AdminAddr), 1, "nothing listens")
		expect(t, u.Run("stop", "--address", g.AdminAddr), 1)

		expect(t, u.Run("protect", "--from", u.URL, "--to", u.AppAddr), 1, "already runs on the data folder")
		harness.Equal(t, strings.Contains(u.Run("auth", "doctor").OK().Stdout, exposed), false)
		u.stops(g)
		harness.Equal(t, strings.Contains(u.Run("auth", "doctor", "--data-dir", dataDir).OK().Stdout, exposed), false)

		g.Start()
		g.Kill() // which leaves the socket's file
		expect(t, u.Run("auth", "user", "list", "--data-dir", dataDir), 0, adminOf(g))
		g.Config.Env = append(g.Config.Env, "CADDY_ADMIN=")
		g.Start()
		expectPrivate(t, g, filepath.Join(dataDir, "admin.sock"))

		// A Caddyfile with no admin line takes protect's place, and the API stays where it is.
		write(t, u.Gateway, "Caddyfile", string(must(os.ReadFile(fileOf(t, g, `data_dir "{$DATA_DIR}"`, "", "reverse_proxy {$APP}", "respond /open reloaded", "gatehouse\n", "gatehouse {\npublic /open\n}\n")))))
		u.Run("reload").OK()
		g.Client(t).Get("/open").Expect(http.StatusOK, "reloaded")
		expectPrivate(t, g, filepath.Join(dataDir, "admin.sock"))
		u.stops(g, "--address", stock)
	})
}

func TestProtectWhereTheDataFolderCannotHoldASocket(t *testing.T) {
	harness.Isolate(t, func() {
		for _, name := range []string{strings.Repeat("long", 30), "a|b"} {
			u := newUser(t)
			u.home = filepath.Join(u.home, name)
			u.Gateway = u.gateway(noAdminLine)
			harness.Equal(t, os.Remove(u.ConfigFile), nil)
			link := filepath.Join(u.home, ".local/share/caddy/gatehouse/admin.sock")
			g := u.protect()
			g.Config.Env = append(g.Config.Env, "TMPDIR="+u.home)
			u.start(g)
			socket := must(os.Readlink(link))
			expectPrivate(t, g, socket)
			harness.Equal(t, must(os.Stat(filepath.Dir(socket))).Mode(), fs.ModeDir|0o700)
			expect(t, u.Run("protect", "--from", u.URL, "--to", u.AppAddr), 1, "already runs on the data folder")
			newUser(t).reaches(g, "--data-dir", filepath.Dir(link))
			u.reaches(g)
			u.stops(g)
			for _, path := range []string{link, filepath.Dir(socket)} {
				if _, err := os.Lstat(path); err == nil {
					t.Errorf("%s is left", path)
				}
			}
		}
	})
}

func TestCommandsChooseAmongGateways(t *testing.T) {
	harness.Isolate(t, func() {
		u := newUser(t)
		firstDir, secondDir := shortDir(t), shortDir(t)
		onTCP := u.start(u.gateway(noAdminLine))
		first := u.start(u.protect("--data-dir", firstDir))
		expect(t, u.Run("stop"), 1, "several gateways", "--address "+stock)
		u.reaches(onTCP, "--address", stock)
		u.reaches(onTCP, "--config", fileOf(t, onTCP))

		second := u.start(u.protect("--data-dir", secondDir))
		for _, command := range [][]string{{"auth", "user", "list"}, {"stop"}} {
			expect(t, u.Run(command...), 1, "several gateways", "--address unix/"+firstDir+"/admin.sock", "--address unix/"+secondDir+"/admin.sock")
		}
		u.reaches(first, "--data-dir", firstDir)
		u.reaches(second, "--data-dir", secondDir)
		u.stops(onTCP, "--config", fileOf(t, onTCP))
		onTCP.Start()
		onTCP.Run("stop").OK() // beside its Caddyfile
		testserver.Eventually(t, "the gateway to stop", onTCP.Process().Exited)
		u.stops(second, "--address", "unix/"+secondDir+"/admin.sock")
		expect(t, u.Run("auth", "user", "list", "--data-dir", secondDir), 0, adminOf(second))

		// One gateway is left, and it is not the one that this config names.
		for _, flags := range [][]string{{"--config", fileOf(t, onTCP)}, {"--config", fileOf(t, onTCP), "--address", stock}} {
			expect(t, u.Run(append([]string{"stop"}, flags...)...), 1, "nothing listens")
			expect(t, u.Run(append([]string{"reload"}, flags...)...), 1, "nothing listens")
			expect(t, u.Run(append([]string{"auth", "user", "list"}, flags...)...), 0, adminOf(onTCP))
		}
		u.reaches(first)
	})
}

func TestProtectTakesAnotherAdminAddress(t *testing.T) {
	harness.Isolate(t, func() {
		u := newUser(t)
		expect(t, u.Run("protect", "--from", u.URL, "--to", u.AppAddr, "--admin", "localhost"), 1, "--admin takes off, or an address")

		g := u.protect("--admin", stock)
		g.Config.Env = append(g.Config.Env, "CADDY_ADMIN="+g.AdminAddr)
		u.start(g).Log.Wait(t, `"warn"`, stock, exposed)
		expect(t, u.Run("auth", "doctor"), 0, stock, exposed)
		u.stops(g)

		g.Config.Args = g.Config.Args[:len(g.Config.Args)-2]
		g.Start()
		g.Log.Wait(t, `"warn"`, g.AdminAddr, exposed)
		u.stops(g, "--address", g.AdminAddr)

		g = u.start(u.protect("--admin", "off", "--data-dir", shortDir(t)))
		harness.Equal(t, g.Log.Find("admin endpoint started"), nil)
		harness.Equal(t, g.Log.Find(exposed), nil)
		expect(t, u.Run("stop"), 1, "nothing listens")
	})
}

func TestTheExamplesSocketIsFoundFromAnyFolder(t *testing.T) {
	harness.Isolate(t, func() {
		line := exampleLine(t)
		for _, page := range []string{"README.md", "docs/install.md"} {
			harness.Equal(t, shipped(t, page, `(?m)^\t(admin .*)$`), line)
		}
		u := newUser(t)
		g := u.gateway(line)
		g.Config.Env = append(g.Config.Env, "CADDY_ADMIN=")
		u.start(g)
		expectPrivate(t, g, filepath.Join(g.Dir, "gatehouse.sock"))
		expect(t, g.Run("run"), 1, "already runs on the data folder")

		file := fileOf(t, g)
		elsewhere := write(t, u.Gateway, "copy.caddyfile", string(must(os.ReadFile(file))))
		u.reaches(g)
		newUser(t).reaches(g, "--config", file)
		for _, config := range []string{file, elsewhere} {
			u.Run("reload", "--force", "--config", config).OK()
			u.reaches(g, "--config", config)
		}

		// In its own folder, a reload may change what tells installations apart.
		g.Config.PublicURL = "http://127.0.0.1:{$PORT}"
		g.TryReload().OK()
		expect(t, u.Run("stop", "--config", file), 1, "whose url differs", "to stop it anyway")
		g.Config.PublicURL = ""
		g.Reload()

		// In another gateway's folder, the socket of that name is not the one meant.
		other := u.start(u.gateway(line))
		inOther := user{Gateway: other, t: t}
		inOther.stops(g, "--config", file)
		expect(t, other.Run("stop", "--config", file), 1, "nothing listens")
		expect(t, other.Run("reload", "--config", file), 1, "nothing listens", "--address")
		u.reaches(other)
	})
}

func TestAnotherInstallationStillStartsOnASocketInUse(t *testing.T) {
	harness.Isolate(t, func() {
		u, line := newUser(t), "admin unix/"+shortDir(t)+"/a.sock"
		first := u.start(u.gateway(line))
		first.Reload()
		u.start(u.gateway(line)).Log.Wait(t, "taking the admin socket")
		harness.Equal(t, first.Log.Find("taking the admin socket"), nil)
	})
}

func TestTheSystemdUnitsSocketIsFoundWithoutItsEnvironment(t *testing.T) {
	harness.Isolate(t, func() {
		const unit = "packaging/gatehouse.service"
		runtimeDir := "/run/" + shipped(t, unit, `(?m)^RuntimeDirectory=(.*)$`)
		harness.Equal(t, os.Mkdir(runtimeDir, 0o700), nil)
		for _, line := range []string{noAdminLine, exampleLine(t)} {
			root, g := newUser(t), newUser(t).gateway(line)
			g.Config.Env = append(g.Config.Env, shipped(t, unit, `(?m)^Environment=(CADDY_ADMIN=.*)$`))
			root.start(g).Reload()
			file := fileOf(t, g)
			root.Run("reload", "--force", "--config", file).OK()
			expectPrivate(t, g, filepath.Join(runtimeDir, "admin.sock"))
			harness.Equal(t, g.Log.Find("admin endpoint started", "gatehouse.sock"), nil)
			for _, flags := range [][]string{nil, {"--config", file}, {"--data-dir", g.DataDir}, {"--address", stock}} {
				root.reaches(g, flags...)
			}

			another := fileOf(t, root.gateway(line))
			for _, command := range [][]string{{"stop"}, {"reload"}, {"auth", "user", "add", ada}} {
				expect(t, root.Run(append(command, "--config", another)...), 1, "another installation")
			}
			expect(t, root.Run("auth", "user", "add", ada, "--data-dir", shortDir(t), "--url", root.URL), 0, "Creating a new database")

			// Without root's capabilities, and with the folder closed, this is any other user.
			harness.Equal(t, unix.Chmod(runtimeDir, 0), nil)
			denied := root.Command("auth", "user", "add", ada, "--config", file)
			denied.Path, denied.Args = must(exec.LookPath("setpriv")), slices.Concat([]string{"setpriv", "--bounding-set=-all"}, denied.Args)
			if out, _ := denied.CombinedOutput(); !strings.Contains(string(out), "run this as the gateway's user") {
				t.Errorf("a user who cannot open the socket got: %s", out)
			}
			harness.Equal(t, unix.Chmod(runtimeDir, 0o700), nil)
			root.stops(g)
		}
	})
}

func TestTheContainersSocketNeedsNoHome(t *testing.T) {
	harness.Isolate(t, func() {
		readOnly := shortDir(t)
		harness.Equal(t, unix.Mount("tmpfs", readOnly, "tmpfs", unix.MS_RDONLY, ""), nil)
		t.Cleanup(func() { _ = unix.Unmount(readOnly, 0) })
		for _, address := range []string{
			shipped(t, "xcaddy.Dockerfile", `ENV CADDY_ADMIN="(.*)"`),
			// The test shares the machine's /tmp, so a folder of its own stands in for Compose's tmpfs.
			strings.Replace(shipped(t, "compose.yaml", `CADDY_ADMIN:-(unix//tmp/.*)\}"`), "/tmp", shortDir(t), 1),
		} {
			u := newUser(t)
			g := u.gateway(exampleLine(t))
			g.Config.Env = []string{"HOME=" + readOnly, "CADDY_ADMIN=" + address}
			u.Config.Env = g.Config.Env
			u.start(g)
			expectPrivate(t, g, strings.TrimSuffix(strings.TrimPrefix(address, "unix/"), "|0600"))
			u.reaches(g)
			u.reaches(g, "--config", fileOf(t, g))
			u.reaches(g, "--address", stock)
			u.stops(g)
		}
	})
}

func TestAnExposedAdminAPIIsWarnedOf(t *testing.T) {
	harness.Isolate(t, func() {
		socket := "admin unix/" + shortDir(t) + "/a.sock"
		for line, want := range map[string]string{
			noAdminLine: "on TCP", "admin 127.0.0.1:2020": "on TCP", "admin unix/@gatehouse": "abstract socket", socket + "|0666": "every local user",
			socket: "", socket + "|0660": "", "admin off": "",
		} {
			g := harness.New(t, harness.Config{Admin: line})
			asJSON := write(t, g, "config.json", g.Run("adapt").OK().Stdout)
			warns := func(what, text string) {
				t.Helper()
				if strings.Contains(text, exposed) != (want != "") || !strings.Contains(text, want) {
					t.Errorf("with %q, want %q from %s:\n%s", line, want, what, text)
				}
			}
			warns("doctor before any start", g.Auth("doctor").OK().Stdout)
			g.Config.Args = []string{"run", "--config", asJSON}
			g.Start()
			g.Log.Wait(t, "serving initial configuration")
			warns("the log", g.Log.String())
			if line != "admin off" {
				warns("doctor", g.Auth("doctor").OK().Stdout)
			}
			g.Stop()
			warns("doctor after a stop", g.Run("auth", "doctor", "--offline", "--config", asJSON).OK().Stdout)
		}
	})
}
