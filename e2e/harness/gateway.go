package harness

import (
	"cmp"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/gatehouse/gatehouse/internal/standin/sampleapp"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

// isolatedEnv holds the name of the test that a process runs in namespaces of its own.
const isolatedEnv = "GATEHOUSE_ISOLATED"

// A Gateway is one gatehouse process with its own ports, folders and sample app.
type Gateway struct {
	// Config's Caddyfile pieces and Env are read again by Start and Reload.
	Config Config

	URL        string // with no slash at the end
	Port       int
	HTTPPort   string // Caddy's http_port, which redirects to HTTPS
	AdminAddr  string
	Dir        string // the process's home and working folder
	DataDir    string
	ConfigFile string
	App        *sampleapp.App
	AppAddr    string
	Redis      *testserver.RedisServer    // nil with embedded sessions
	Postgres   *testserver.PostgresServer // nil with embedded accounts
	Log        *Log                       // of every run so far

	t       testing.TB
	env     []string
	process *testserver.Process
}

// Start starts a gateway that ends with the test.
func Start(t testing.TB, config Config) *Gateway {
	t.Helper()
	g := New(t, config)
	g.Start()
	return g
}

// New prepares a gateway and writes its Caddyfile, but does not start it.
func New(t testing.TB, config Config) *Gateway {
	t.Helper()
	g := &Gateway{
		Config: config, Port: config.Port, HTTPPort: strconv.Itoa(testserver.FreePort(t)), AdminAddr: testserver.FreeAddr(t),
		Dir: t.TempDir(), App: sampleapp.New(), Log: new(Log), t: t,
	}
	if g.Port == 0 {
		g.Port = testserver.FreePort(t)
	}
	scheme := "http"
	if config.HTTPS {
		scheme = "https"
	}
	g.URL = fmt.Sprintf("%s://%s:%d", scheme, cmp.Or(config.Host, "localhost"), g.Port)
	g.DataDir, g.ConfigFile = filepath.Join(g.Dir, "gatehouse"), filepath.Join(g.Dir, "Caddyfile")
	g.startStores()
	app := httptest.NewServer(g.App)
	t.Cleanup(app.Close)
	g.AppAddr = app.Listener.Addr().String()

	g.env = []string{
		"PATH=" + os.Getenv("PATH"),
		"HOME=" + g.Dir,
		"XDG_CONFIG_HOME=" + filepath.Join(g.Dir, "config"),
		"XDG_DATA_HOME=" + filepath.Join(g.Dir, "data"),
		"GORACE=atexit_sleep_ms=0",
		"HTTP_PORT=" + g.HTTPPort,
		"HTTPS_PORT=" + strconv.Itoa(testserver.FreePort(t)),
		"PORT=" + strconv.Itoa(g.Port),
		"URL=" + g.URL, "APP=" + g.AppAddr, "DIR=" + g.Dir, "DATA_DIR=" + g.DataDir,
	}
	if config.Admin == "" {
		// Caddy's default, so a command given no address finds this gateway and no other.
		g.env = append(g.env, "CADDY_ADMIN="+g.AdminAddr)
	} else if os.Getenv(isolatedEnv) == "" {
		t.Fatal("without CADDY_ADMIN, a command could reach a gateway that is not the test's: call Isolate first")
	}
	g.writeConfig()
	t.Cleanup(g.finish)
	return g
}

func (g *Gateway) writeConfig() {
	g.t.Helper()
	must(g.t, os.WriteFile(g.ConfigFile, []byte(g.caddyfile()), 0o600))
}

func (g *Gateway) finish() {
	g.Kill()
	switch log := g.Log.String(); {
	case strings.Contains(log, "DATA RACE"):
		g.t.Errorf("the gateway had a data race:\n%s", log)
	case strings.Contains(log, "panic serving"):
		g.t.Errorf("the gateway panicked:\n%s", log)
	case g.t.Failed():
		g.t.Logf("the gateway's log ends:\n%s", log[max(0, len(log)-6000):])
	}
}

// Command is a subcommand in the gateway's folder and environment, for the caller to run.
func (g *Gateway) Command(args ...string) *exec.Cmd {
	g.t.Helper()
	binary := g.Config.Binary
	if binary == "" {
		binary = Binary(g.t)
	}
	cmd := testserver.Command(binary, args...)
	cmd.Dir, cmd.Env = g.Dir, slices.Concat(g.env, g.Config.Env)
	return cmd
}

// Start runs the gateway, on the data of any earlier run, and waits until it is ready.
func (g *Gateway) Start() {
	g.t.Helper()
	if g.process != nil && !g.process.Exited() {
		g.t.Fatal("the gateway is already running")
	}
	g.writeConfig()
	args := g.Config.Args
	if args == nil {
		args = []string{"run", "--config", g.ConfigFile}
	}
	cmd := g.Command(args...)
	cmd.Stdout, cmd.Stderr = g.Log, g.Log
	g.process = testserver.Start(g.t, cmd)
	g.waitUntilReady()
}

func (g *Gateway) waitUntilReady() {
	g.t.Helper()
	client := g.Client(g.t)
	testserver.Eventually(g.t, "the gateway to be ready", func() bool {
		if g.process.Exited() {
			g.t.Fatalf("the gateway ended with status %d", g.process.ExitCode())
		}
		response, err := client.Try(client.Request(http.MethodGet, cmp.Or(g.Config.Ready, "/auth/readyz"), nil))
		return err == nil && response.Status == http.StatusOK
	})
}

// Stop asks the gateway to end, and expects a clean exit.
func (g *Gateway) Stop() {
	g.t.Helper()
	g.process.Signal(syscall.SIGTERM)
	testserver.Eventually(g.t, "the gateway to stop", g.process.Exited)
	if code := g.process.ExitCode(); code != 0 {
		g.t.Fatalf("the gateway stopped with status %d", code)
	}
}

// Kill is kill -9.
func (g *Gateway) Kill() {
	if g.process != nil {
		g.process.Kill()
	}
}

// Process is the gateway's latest process.
func (g *Gateway) Process() *testserver.Process { return g.process }

// Restart is Stop, then Start.
func (g *Gateway) Restart() {
	g.t.Helper()
	g.Stop()
	g.Start()
}

// Reload makes the running gateway load Config, changed or not.
func (g *Gateway) Reload() {
	g.t.Helper()
	g.TryReload().OK()
	g.waitUntilReady()
}

// TryReload is Reload for a Config that may be refused.
func (g *Gateway) TryReload() Result {
	g.t.Helper()
	g.writeConfig()
	return g.Run("reload", "--force", "--config", g.ConfigFile)
}

// A Result is what a subcommand left behind.
type Result struct {
	Stdout, Stderr string
	ExitCode       int

	t testing.TB
}

// OK expects a subcommand to have succeeded.
func (r Result) OK() Result {
	r.t.Helper()
	if r.ExitCode != 0 {
		r.t.Fatalf("the command ended with status %d:\n%s%s", r.ExitCode, r.Stdout, r.Stderr)
	}
	return r
}

// Run runs a subcommand in the gateway's folder and environment.
func (g *Gateway) Run(args ...string) Result {
	g.t.Helper()
	return g.RunWithInput("", args...)
}

// RunWithInput is Run with something on standard input.
func (g *Gateway) RunWithInput(stdin string, args ...string) Result {
	g.t.Helper()
	var stdout, stderr testserver.Output
	cmd := g.Command(args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(stdin), &stdout, &stderr
	process := testserver.Start(g.t, cmd)
	defer process.Kill()
	testserver.Eventually(g.t, fmt.Sprintf("%q to end", args), process.Exited)
	if strings.Contains(stderr.String(), "DATA RACE") {
		g.t.Errorf("%q had a data race:\n%s", args, &stderr)
	}
	return Result{Stdout: stdout.String(), Stderr: stderr.String(), ExitCode: process.ExitCode(), t: g.t}
}

// Auth runs "auth ARGS --config FILE".
func (g *Gateway) Auth(args ...string) Result {
	g.t.Helper()
	return g.Run(slices.Concat([]string{"auth"}, args, []string{"--config", g.ConfigFile})...)
}

// AddUser adds a verified user. Flags are such as "--name", "Ada".
func (g *Gateway) AddUser(email, password string, flags ...string) {
	g.t.Helper()
	args := []string{"auth", "user", "add", email, "--password-stdin", "--config", g.ConfigFile}
	g.RunWithInput(password+"\n", append(args, flags...)...).OK()
}

// Client returns a new visitor to this gateway. It takes the test so that
// subtests can share a gateway.
func (g *Gateway) Client(t testing.TB) *Client { return NewClient(t, g.URL) }
