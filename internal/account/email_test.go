package account_test

import (
	"net/mail"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/gatehouse/gatehouse/internal/account"
)

var emailSpellings = map[string]account.Email{
	" Ana@Example.COM\t\n":      "ana@example.com",
	"\u00a0ana@example.com":     "ana@example.com",
	"A.Na+Tag@gmail.com":        "a.na+tag@gmail.com",
	"o'brien_100%!@example.com": "o'brien_100%!@example.com",
	"ana@localhost":             "ana@localhost",
	"ana@BÜCHER.example":        "ana@xn--bcher-kva.example",
	"ana@XN--bcher-kva.example": "ana@xn--bcher-kva.example",
	"ana@faß.example":           "ana@xn--fa-hia.example",
	"ZOË@example.com":           "zoë@example.com",
	"zoe\u0308@example.com":     "zoë@example.com",
	"用户@例子.广告":                  "用户@xn--fsqu00a.xn--4rr70v",
	"\u0430na@example.com":      "\u0430na@example.com", // Cyrillic stays Cyrillic
	"m\u0131ke@example.com":     "m\u0131ke@example.com",
	"ana@\u0435xample.com":      "ana@xn--xample-2of.com",
}

var notEmails = []string{
	"", "ana", "ana@", "@example.com", "ana@example", "ana@example.com.", "ana@@example.com", "ana@a@example.com", "ana@exa mple.com",
	".ana@example.com", "a..na@example.com", `"ana"@example.com`, "Ana <ana@example.com>", "ana@[192.0.2.1]", "ana@-example.com",
	"ana@example.com,ben@example.com", "ana@example.com\nBcc: ben@example.com", "ana\x00@example.com", "\xffana@example.com",
	strings.Repeat("a", 65) + "@example.com", "ana@" + strings.Repeat("a", 64) + ".com", "ana@" + strings.Repeat("a.", 124) + "com",
	// What would fold into another address, or cannot be seen.
	"\u212aate@example.com", "ana@\u212aite.example", "m\u0130ke@example.com", "\u017fam@example.com", "\ufb01n@example.com",
	"\uff41na@example.com", "ana@\uff45xample.com", "ana@example\u3002com", "ana\uff20example.com", "ana@xn--example-.com",
	"an\u200ba@example.com", "ana@exam\u00adple.com", "ana\ufe0f@example.com", "an\u034fa@example.com", "ana\u3164@example.com", "\u202eana@example.com",
	// What some mail servers deliver to another domain.
	"mal%evil.example@example.com", "evil.example!mal@example.com", "=?utf-8?q?mal=40evil=2eexample=3e?=@example.com",
}

func TestAnAddressHasOneSpelling(t *testing.T) {
	for typed, want := range emailSpellings {
		if got, err := account.ParseEmail(typed); got != want || err != nil {
			t.Errorf("%q: got %q and %v, want %q", typed, got, err, want)
		}
	}
	for _, typed := range notEmails {
		if got, err := account.ParseEmail(typed); err == nil {
			t.Errorf("%q was read as %q", typed, got)
		}
	}
}

func isASCII(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r >= utf8.RuneSelf })
}

// checkSpelling wants an accepted address to be stable, to be one recipient, and not to have become ASCII.
func checkSpelling(t *testing.T, typed string) {
	email, err := account.ParseEmail(typed)
	if err != nil {
		return
	}
	if again, err := account.ParseEmail(string(email)); again != email || len(email) > 254 {
		t.Fatalf("%+q became %+q, and that %+q: %v", typed, email, again, err)
	}
	if recipient, err := mail.ParseAddress(string(email)); err != nil || recipient.Address != string(email) || recipient.Name != "" {
		t.Fatalf("%+q is read by mail as %v: %v", email, recipient, err)
	}
	typedLocal, typedDomain, _ := strings.Cut(strings.TrimSpace(typed), "@")
	local, domain, _ := strings.Cut(string(email), "@")
	if isASCII(local) && (!isASCII(typedLocal) || local != strings.ToLower(typedLocal)) {
		t.Fatalf("%+q folded into %q", typed, email)
	}
	if !strings.Contains(domain, "xn--") && (!isASCII(typedDomain) || domain != strings.ToLower(typedDomain)) {
		t.Fatalf("%+q folded into %q", typed, email)
	}
}

func TestNoCharacterFoldsIntoSomeoneElsesAddress(t *testing.T) {
	// Compatibility forms and cased letters lie below this; the rest is ideographs and private use.
	for r := range rune(0x1fc00) {
		if !unicode.In(r, unicode.Han, unicode.Hangul, unicode.Co, unicode.Cn) {
			checkSpelling(t, "a"+string(r)+"b@example.com")
			checkSpelling(t, "ana@a"+string(r)+"b.com")
		}
	}
}

func FuzzEmail(f *testing.F) {
	for typed := range emailSpellings {
		f.Add(typed)
	}
	for _, typed := range notEmails {
		f.Add(typed)
	}
	f.Fuzz(checkSpelling)
}
