package operations

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
)

const lookLogo = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 60 30"><rect width="60" height="30" rx="8" style="fill:#e8590c"/></svg>`

// writeLook writes files into a gateway's working folder.
func writeLook(t *testing.T, g *harness.Gateway, files map[string]string) {
	t.Helper()
	for name, content := range files {
		path := filepath.Join(g.Dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

func TestAnOperatorsLook(t *testing.T) {
	t.Parallel()
	box := harness.NewMailbox(t)
	g := harness.New(t, harness.Config{Options: box.Options() + `name Acme
		signup open
		logo logo.svg
		accent "#ffd43b"
		css acme.css
		templates templates
		catalogues words`})
	writeLook(t, g, map[string]string{
		"logo.svg":             lookLogo,
		"acme.css":             "\ufeffh1 { text-transform: uppercase }",
		"templates/login.html": `{{define "title"}}{{.T "custom.hello"}}{{end}}`,
		"templates/mail.txt":   "Ahoy! {{.Body}}\n{{.Link}}\n",
		"words/en.json":        `{"custom.hello": "Ahoy from {site}"}`,
		"words/it.json":        `{"login.button": "Accedi"}`,
	})
	g.Start()
	speaking := func(language string) harness.Option { return harness.Header("Accept-Language", language) }

	t.Run("languages", func(t *testing.T) {
		c := g.Client(t)
		c.Navigate("/auth/login", speaking("it-IT,de;q=0.8")).Expect(http.StatusOK, `lang="it"`, "Accedi", "Email address")
		c.Navigate("/auth/login", speaking("de-DE")).Expect(http.StatusOK, `lang="de"`, "Passwort vergessen?", "Maschinell übersetzt")
		c.Get("/", speaking("es")).Expect(http.StatusUnauthorized, "Inicia sesión para continuar")
		c.PostJSON("/auth/register", harness.Fields{"email": "ana@example.com", "password": watchedPassword}, speaking("fr")).Expect(http.StatusAccepted)
		message := box.Wait(t, "ana@example.com")
		harness.Equal(t, message.Subject, "Vérifiez votre adresse pour Acme")
		if !strings.HasPrefix(message.Text, "Ahoy! Quelqu’un") || !strings.Contains(message.HTML, "background:#ffd43b") {
			t.Errorf("got %s\n%s", message.Text, message.HTML)
		}
	})

	t.Run("in a browser", func(t *testing.T) {
		tab := harness.Chromium.Open(t, g.URL+"/auth/login")
		for scheme, dark := range map[string]bool{"light": false, "dark": true} {
			tab.Dark(dark)
			var got string
			tab.Evaluate(`[getComputedStyle(document.querySelector(".primary")).backgroundColor, document.querySelector("h1").innerText,
				document.querySelector(".brand img").width].join(" | ")`, &got)
			harness.Equal(t, got, "rgb(255, 212, 59) | AHOY FROM ACME | 64")
			tab.ExpectClean()
			tab.Screenshot("look-" + scheme)
		}
		if policy := g.Client(t).Get("/auth/assets/logo").Header.Get("Content-Security-Policy"); !strings.Contains(policy, "sandbox") {
			t.Errorf("the logo is served under %q", policy)
		}
	})

	t.Run("a broken template leaves the old look running", func(t *testing.T) {
		writeLook(t, g, map[string]string{"templates/reset.html": `{{define "title"}}{{if .Problem}}{{.Page.Emial}}{{end}}{{end}}`})
		if result := g.TryReload(); result.ExitCode == 0 || !strings.Contains(result.Stderr, "templates/reset.html") || !strings.Contains(result.Stderr, "Emial") {
			t.Errorf("got %+v", result)
		}
		g.Client(t).Navigate("/auth/login").Expect(http.StatusOK, "Ahoy from Acme")
	})
}

func TestValidateRefusesABrokenLookOrMonitoringSetting(t *testing.T) {
	t.Parallel()
	for option, want := range map[string]string{
		"accent #0b7285":         "put quotes around the colour",
		"accent teal":            "is not a colour",
		"logo cut.svg":           "cut.svg: the SVG is damaged",
		"css missing.css":        "missing.css: no such file",
		"templates broken":       "broken/mail.txt: the verify mail would lack its link",
		"catalogues words":       "words/it.json: line 2",
		"sentry_dsn sentry.test": "it is not a DSN",
		"audit_retention 3m":     "m means minutes",
	} {
		g := harness.New(t, harness.Config{Options: option})
		writeLook(t, g, map[string]string{"cut.svg": lookLogo[:90], "broken/mail.txt": "{{.Body}}", "words/it.json": "{\n,}"})
		if result := g.Run("validate", "--config", g.ConfigFile); result.ExitCode == 0 || !strings.Contains(result.Stderr, want) || !strings.Contains(result.Stderr, "Caddyfile:") {
			t.Errorf("%s: want %q and a line in %s", option, want, result.Stderr)
		}
	}
}
