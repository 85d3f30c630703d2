package mail

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/brand"
	"github.com/gatehouse/gatehouse/internal/text"
)

func composerWith(t *testing.T, name, source string) (*Composer, error) {
	t.Helper()
	translations, err := text.Load()
	if err != nil {
		t.Fatal(err)
	}
	composer, err := NewComposer("Acme", "noreply@example.com", translations)
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(source), 0o600); err != nil {
		t.Fatal(err)
	}
	_, err = composer.Style.Override([]string{path})
	return composer, err
}

func TestMailTakesTheOperatorsTemplateAndAccent(t *testing.T) {
	composer, err := composerWith(t, "mail.txt", "\ufeff{{if eq .Kind \"reset\"}}Ahoy{{end}}\r\n{{.Link}}")
	if err != nil {
		t.Fatal(err)
	}
	composer.Style.Accent = brand.Colour{0xff, 0xdd, 0}
	message, err := composer.compose(Message{Kind: ResetPassword, To: "ana@example.com", URL: "https://a.example/?t=1"}, time.Now())
	if err != nil || message.Text != "Ahoy\nhttps://a.example/?t=1" || !strings.Contains(message.HTML, "background:#ffdd00;color:#000000") {
		t.Errorf("got %+v, %v", message, err)
	}
}

func TestABrokenMailTemplateIsRefusedWithFileAndCause(t *testing.T) {
	for _, c := range [][3]string{
		{"mail.html", "\n{{.Link}", "mail.html:2"},
		{"mail.html", `{{.Link}}{{if eq .Language "de"}}{{.Betreff}}{{end}}`, "Betreff"},
		{"mail.txt", `{{.Link}}{{if eq .Language "de"}}{{.Betreff}}{{end}}`, "Betreff"},
		{"mail.html", `<a href="{{.Link}}>`, "non-text context"},
		{"mail.txt", `{{if ne .Kind "invitation"}}{{.Link}}{{end}}`, "the invitation mail would lack its link"},
		{"mail.txt", `{{define "x"}}{{.Link}}{{end}}`, "lack its link"},
		{"mail.html", "", "it is empty"},
	} {
		if _, err := composerWith(t, c[0], c[1]); err == nil || !strings.Contains(err.Error(), "/"+c[0]+": ") || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%q: got %v, want %s", c[1], err, c[2])
		}
	}
}
