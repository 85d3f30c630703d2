package portal

import (
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/text"
)

func overrideWith(t *testing.T, theme *Theme, files map[string]string) error {
	t.Helper()
	folder := t.TempDir()
	for name, source := range files {
		if err := os.WriteFile(filepath.Join(folder, name), []byte(source), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return theme.Override(sure(text.ListFolder(folder)), sure(text.Load()).For(""))
}

// This also shows that no built-in template names a field or a message that is not there.
func TestCopiesOfTheBuiltInTemplatesAreAccepted(t *testing.T) {
	t.Parallel()
	theme, files := sure(LoadTheme()), map[string]string{}
	for name := range theme.pages {
		if pageData[name] == nil {
			t.Fatalf("pageData lacks %s", name)
		}
	}
	for _, path := range sure(fs.Glob(builtIn, "templates/*")) {
		files[filepath.Base(path)] = string(sure(builtIn.ReadFile(path)))
	}
	if err := overrideWith(t, theme, files); err != nil {
		t.Error(err)
	}
}

func TestAnOverrideReplacesWhatItDefines(t *testing.T) {
	t.Parallel()
	s := newStage(t)
	err := overrideWith(t, s.Theme, map[string]string{
		"layout.html": `<html><body class="ours">{{template "title" .}} | {{template "content" .}}</body></html>`,
		"parts.html":  `{{define "email"}}<input name="email" class="our-field">{{end}}`,
		"login.html":  "\ufeff{{define \"title\"}}Ahoy {{.SiteName}}{{end}}\r\n",
		"resend.html": `<p>All ours: {{.Typed "email"}}</p>`,
	})
	if err != nil {
		t.Fatal(err)
	}
	s.visitor().Navigate("/auth/login").Expect(http.StatusOK, `class="ours">Ahoy Acme |`, `name="password"`)
	s.visitor().Navigate("/auth/forgot-password").Expect(http.StatusOK, `class="ours">Reset your password |`, "our-field")
	if got := s.visitor().Navigate("/auth/resend-verification?email=%3Cb%3E").Body; got != "<p>All ours: &lt;b&gt;</p>" {
		t.Errorf("got %s", got)
	}
}

func TestABrokenTemplateIsRefusedWithFileAndCause(t *testing.T) {
	t.Parallel()
	theme := sure(LoadTheme())
	for _, c := range [][3]string{
		{"signin.html", "hello", "no template has this name"},
		{"login.tmpl", "hello", "no template has this name"},
		{"account.html", " \n", "it is empty"},
		{"account.html", "\n{{if .Mail}}", "account.html:2: unexpected EOF"},
		{"account.html", "{{shout .Page}}", `"shout" not defined`},
		{"account.html", `{{define "title"}}{{if .Problem}}{{.Page.Usr}}{{end}}{{end}}`, "Usr"},
		{"account.html", `{{define "title"}}{{.Date "today"}}{{end}}`, "time.Time"},
		{"account.html", `{{define "content"}}{{template "footer" .}}{{end}}`, "footer"},
		{"account.html", `{{define "content"}}{{if .Mail}}<a href="{{end}}{{end}}`, "different contexts"},
		{"account.html", `{{define "content"}}<a href="/x>{{end}}`, "in attribute name"},
		{"account.html", `{{define "content"}}a{{end}} stray`, "text outside"},
		{"account.html", "\n\n{{.T \"acount.title\"}}", `line 3: there is no English message "acount.title"`},
		{"account.html", `{{.Asset "ours.css"}}`, `no asset "ours.css"`},
		{"account.html", "caf\xe9", "save the file as UTF-8"},
		{"account.html", `{{define "titel"}}Ours{{end}}`, `"titel", which no template uses`},
		{"account.html", `{{define "title"}}{{.Page.User.Email.Domain.X}}{{end}}`, "X"},
		{"account.html", `{{define "title"}}{{.x}}{{end}}`, "unexported"},
		{"account.html", `{{define "content"}}{{template "content" .}}{{end}}`, `"content" includes itself`},
		{"parts.html", "stray", "text outside"},
		{"layout.html", "<html></html>", "never shows the page"},
		{"layout.html", `{{.Page.User}}{{template "content" .}}`, "the page activity"},
	} {
		if err := overrideWith(t, theme, map[string]string{c[0]: c[1]}); err == nil || !strings.Contains(err.Error(), "/"+c[0]) || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%s holding %q: got %v, want %s", c[0], c[1], err, c[2])
		}
	}
}

func TestTemplatesCanUseTheReleasedNamesOfEmbeddedData(t *testing.T) {
	t.Parallel()
	err := overrideWith(t, sure(LoadTheme()), map[string]string{
		"org.html":       `{{define "title"}}{{.Page.Roster.Name}}{{end}}`,
		"admin-org.html": `{{define "title"}}{{.Page.Roster.Name}}{{end}}`,
		"link.html":      `{{define "title"}}{{.Page.HeldLink.Email}}{{end}}`,
	})
	if err != nil {
		t.Error(err)
	}
}
