package audit

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/text"
)

func TestEveryKindIsListedDocumentedAndWorded(t *testing.T) {
	source, err := os.ReadFile("kinds.go")
	if err != nil {
		t.Fatal(err)
	}
	doc, err := os.ReadFile("../../docs/audit.md")
	if err != nil {
		t.Fatal(err)
	}
	translations, err := text.Load()
	if err != nil {
		t.Fatal(err)
	}
	declared := regexp.MustCompile(`AUTH_[A-Z_]+`).FindAllString(string(source), -1)
	if len(declared) != len(Kinds) {
		t.Errorf("%d kinds are declared, and %d listed", len(declared), len(Kinds))
	}
	for _, kind := range declared {
		listed, documented, worded := slices.Contains(Kinds, Kind(kind)), strings.Contains(string(doc), "| `"+kind+"`"), translations.For("").Has("event."+kind)
		if !listed || !documented || !worded {
			t.Errorf("%s: in Kinds %v, in docs/audit.md %v, in the catalogue %v", kind, listed, documented, worded)
		}
	}
}

func TestParseKind(t *testing.T) {
	for typed, want := range map[string]bool{"AUTH_LOGOUT": true, " logout ": true, "auth_logout": true, "LOGOU": false, "": false} {
		if kind, known := ParseKind(typed); known != want || (known && kind != Logout) {
			t.Errorf("%q: got %s, %v", typed, kind, known)
		}
	}
}
