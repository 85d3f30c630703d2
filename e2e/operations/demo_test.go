package operations

import (
	"html"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

// A demoRun is cmd/demo with a home and a temporary folder of its own.
type demoRun struct {
	*testserver.Process
	output     testserver.Output
	home, port string
}

func launchDemo(t *testing.T, args ...string) *demoRun {
	t.Helper()
	d := &demoRun{home: t.TempDir(), port: strconv.Itoa(testserver.FreePort(t))}
	cmd := testserver.Command(harness.Build(t, "demo"), append([]string{"--port", d.port}, args...)...)
	cmd.Dir, cmd.Env = d.home, []string{"HOME=" + d.home, "TMPDIR=" + d.home, "GORACE=atexit_sleep_ms=0"}
	cmd.Stdout, cmd.Stderr = &d.output, &d.output
	d.Process = testserver.Start(t, cmd)
	t.Cleanup(func() {
		d.Kill()
		if strings.Contains(d.output.String(), "DATA RACE") {
			t.Errorf("the demo had a data race:\n%s", &d.output)
		}
	})
	testserver.Eventually(t, "the demo to start or end", func() bool { return d.Exited() || strings.Contains(d.output.String(), "Ctrl-C") })
	return d
}

// printed returns the word that follows a label in the demo's output.
func (d *demoRun) printed(t *testing.T, label string) string {
	t.Helper()
	found := regexp.MustCompile(label + ` +(\S+)`).FindStringSubmatch(d.output.String())
	if found == nil {
		t.Fatalf("no %q in:\n%s", label, &d.output)
	}
	return found[1]
}

func (d *demoRun) signInAsAdmin(t *testing.T) *harness.Client {
	t.Helper()
	client := harness.NewClient(t, d.printed(t, "Open"))
	client.SignIn(d.printed(t, "as the admin"), d.printed(t, "with the password"))
	return client
}

func (d *demoRun) expectNothingLeft(t *testing.T) {
	t.Helper()
	left, err := os.ReadDir(d.home)
	if err != nil || len(left) > 0 {
		t.Errorf("the demo left %v behind (%v)", left, err)
	}
}

var demoHiddenField = regexp.MustCompile(`<input type="hidden" name="(\w+)" value="([^"]*)"`)

func TestDemo(t *testing.T) {
	t.Parallel()
	demo := launchDemo(t)
	address := demo.printed(t, "Open")
	harness.NewClient(t, address).Navigate("/").ExpectRedirect("/auth/login?rd=%2F")
	client := demo.signInAsAdmin(t)
	admin := client.Me()
	harness.Equal(t, admin.Roles, []string{"admin"})
	client.Navigate("/").Expect(http.StatusOK, "Sample app", admin.ID)
	client.Navigate(demo.printed(t, "Your account")).Expect(http.StatusOK)
	client.Follow(client.Navigate(demo.printed(t, "Admin pages"))).Expect(http.StatusOK, admin.Email)

	for _, name := range []string{"google", "github", "apple", "corp"} {
		t.Run(name+" leads to the same account", func(t *testing.T) {
			client := harness.NewClient(t, address)
			consent := client.Follow(client.Navigate("/auth/"+name+"/start")).Expect(http.StatusOK, admin.Email)
			answer := client.PostForm(consent.URL.String(), url.Values{"person": {"0"}})
			if name == "apple" {
				form := url.Values{}
				for _, field := range demoHiddenField.FindAllStringSubmatch(answer.Body, -1) {
					form.Set(field[1], html.UnescapeString(field[2]))
				}
				answer = client.PostForm("/auth/apple/callback", form)
			}
			client.Follow(answer).Expect(http.StatusOK)
			if name == "corp" {
				client.PostForm("/auth/oauth/link", url.Values{"password": {demo.printed(t, "with the password")}}).ExpectRedirect("/")
			}
			harness.Equal(t, client.Me().ID, admin.ID)
		})
	}

	t.Run("mail shows in the inbox", func(t *testing.T) {
		client := harness.NewClient(t, address)
		client.PostJSON("/auth/register", harness.Fields{"email": "new@example.com", "password": watchedPassword}).Expect(http.StatusAccepted)
		testserver.Eventually(t, "the mail", func() bool {
			return strings.Contains(client.Navigate(demo.printed(t, "for all mail")).Body, "new@example.com")
		})
	})

	t.Run("it listens on one loopback address only", func(t *testing.T) {
		// Linux refuses this if anything listens on the port at every address.
		listener, err := net.Listen("tcp", "127.0.0.2:"+demo.port)
		harness.Equal(t, err, nil)
		harness.Equal(t, listener.Close(), nil)
	})

	t.Run("a second demo does not share the port", func(t *testing.T) {
		second := launchDemo(t, "--port", demo.port)
		harness.Equal(t, second.printed(t, "choose another"), "--port:")
		harness.Equal(t, second.ExitCode(), 1)
	})

	demo.Signal(os.Interrupt)
	testserver.Eventually(t, "the demo to end", demo.Exited)
	harness.Equal(t, demo.ExitCode(), 0)
	demo.expectNothingLeft(t)
}

func TestDemoInFrontOfYourOwnApp(t *testing.T) {
	t.Parallel()
	app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = w.Write([]byte("my app greets " + r.Header.Get("X-User-Email")))
	}))
	t.Cleanup(app.Close)
	_, port, _ := net.SplitHostPort(app.Listener.Addr().String())
	launchDemo(t, "--to", port).signInAsAdmin(t).Get("/").Expect(http.StatusOK, "my app greets ana@example.com")

	for to, cause := range map[string]string{"two words": "--to takes one address", app.URL + "/path": "only support scheme, host, and port"} {
		refused := launchDemo(t, "--to", to)
		if !strings.Contains(refused.output.String(), cause) {
			t.Fatalf("--to %q gave:\n%s", to, &refused.output)
		}
		harness.Equal(t, refused.ExitCode(), 1)
		refused.expectNothingLeft(t)
	}
}
