package text

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

// loadWith returns the translations with an operator's files, given as names and contents.
func loadWith(t *testing.T, files map[string]string) (*Translations, error) {
	t.Helper()
	translations, err := Load()
	if err != nil {
		t.Fatal(err)
	}
	folder := t.TempDir()
	for name, content := range files {
		if err := os.WriteFile(filepath.Join(folder, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return translations, translations.AddFolder(folder, "Acme")
}

func TestTheLanguageFollowsAcceptLanguage(t *testing.T) {
	translations, err := loadWith(t, map[string]string{"pt_BR.json": "{}", "de-CH.json": "{}", "zh-Hans.json": "{}", "ar.json": "{}"})
	if err != nil {
		t.Fatal(err)
	}
	for header, want := range map[string]string{
		"":                               "en",
		"*":                              "en",
		"de":                             "de",
		"DE-at":                          "de",
		"de-CH,de;q=0.9":                 "de-CH",
		"en-GB,en;q=0.9,de;q=0.8":        "en",
		"en;q=0.5,fr-CA":                 "fr",
		"es-419":                         "es",
		"ja,fr;q=0.3":                    "fr",
		"af,es;q=0.5":                    "es",
		"fr;q=0,de;q=0.1":                "de",
		"fr;q=0":                         "en",
		"pt":                             "pt-BR",
		"zh-CN":                          "zh-Hans",
		"zh-TW":                          "en",
		";;;q=\x00<b>":                   "en",
		strings.Repeat("fr,", 1000):      "fr",
		strings.Repeat("ja,", 99) + "de": "en",
	} {
		if got := translations.For(header).Language; got != want {
			t.Errorf("%.40q: got %s, want %s", header, got, want)
		}
	}
	if arabic, german := translations.For("ar-EG").Direction, translations.For("de").Direction; arabic != "rtl" || german != "ltr" {
		t.Errorf("Arabic is written %s, and German %s", arabic, german)
	}
}

func TestAnOperatorsMessagesGoOverTheBuiltInOnes(t *testing.T) {
	translations, err := loadWith(t, map[string]string{
		"en.json":    `{"login.title": "Enter {site}", "custom.help": "Ask {who}"}`,
		"de.json":    `{"language.note": ""}`,
		"de-CH.json": `{"login.or": "oder so"}`,
		"it.json":    `{"logout.lead": "Sei {email}."}`,
		".DS_Store":  "\x00", "README.md": "notes", "it.json~": "{",
	})
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range [][3]string{
		{"en", "login.title", "Enter Acme"}, {"it", "login.title", "Enter Acme"}, {"de", "login.title", "Anmelden"},
		{"it", "logout.lead", "Sei {x}."}, {"fr", "custom.help", "Ask {who}"}, {"de", "language.note", ""},
		{"de-CH", "login.or", "oder so"}, {"de-CH", "login.title", "Anmelden"}, {"de", "login.or", "oder"},
	} {
		if got := translations.For(c[0]).Get(c[1], "email", "{x}", "x", "never"); got != c[2] {
			t.Errorf("%s in %s: got %q, want %q", c[1], c[0], got, c[2])
		}
	}
}

func TestACatalogueReadsTheSameHoweverItWasSaved(t *testing.T) {
	const clean = "{\n\"login.title\": \"Già qui\"\n}\n"
	little, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
	big, _ := unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(clean)
	for _, saved := range []string{"\ufeff" + clean, little, big, strings.ReplaceAll(clean, "\n", "\r\n")} {
		translations, err := loadWith(t, map[string]string{"IT.JSON": saved})
		if got := translations.For("it").Get("login.title"); err != nil || got != "Già qui" {
			t.Errorf("%q: got %q, %v", saved, got, err)
		}
	}
}

func TestABrokenCatalogueIsRefusedWithFileAndCause(t *testing.T) {
	for _, c := range [][3]string{
		{"italian.json", `{}`, "named after its language"},
		{"it.yaml", `{}`, "named after its language"},
		{"it.json", ``, "one JSON object"},
		{"it.json", `["a"]`, "one JSON object"},
		{"it.json", "{\r\"login.or\": \"o\",\r}", "line 3: invalid character"},
		{"it.json", `{} {}`, "after top-level value"},
		{"it.json", "{\n\"login.titel\": \"a\"}", `line 2: "login.titel": there is no such message`},
		{"it.json", `{"login": {"title": "a"}}`, "not nested"},
		{"it.json", `{"login.title": null}`, "a message is a string"},
		{"it.json", `{"login.title": " "}`, "it is empty"},
		{"it.json", `{"login.or": "a", "login.or": "b"}`, "twice"},
		{"it.json", `{"mail.reset.subject": "a\nBcc: b"}`, "one line"},
		{"it.json", `{"logout.lead": "Sei {posta}"}`, "{posta} would not be filled in; this message can use {email} {site}"},
		{"it.json", `{"logout.lead": "Sei {email"}`, "{ would not be filled in"},
		{"it.json", "{\n\"login.title\": \"Gi\xe0\"}", "line 2 is not text in UTF-8"},
		{"it.json", strings.Repeat(" ", maxFileSize) + "{}", "larger than 1 MB"},
	} {
		if _, err := loadWith(t, map[string]string{c[0]: c[1]}); err == nil || !strings.Contains(err.Error(), c[0]+": ") || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%s holding %.50q: got %v, want %s", c[0], c[1], err, c[2])
		}
	}
	if _, err := loadWith(t, map[string]string{"pt-BR.json": "{}", "pt_BR.json": "{}"}); err == nil || !strings.Contains(err.Error(), "same language") {
		t.Errorf("two files for one language: got %v", err)
	}
}
