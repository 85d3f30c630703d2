package errorreport

import (
	"regexp"
	"slices"
	"strings"
)

const (
	removed   = "[removed]"
	maxLength = 1000
)

// Errors quote what servers answered, so their text is not ours to trust.
var private = regexp.MustCompile(strings.Join([]string{
	`("[^"]*"|[^\s"<>()/]+)(@|%40)[^\s"<>()/,;]+`, // an email address, or the password in a URL
	`\?[^\s"]+`,                            // a query
	`=\([^)]*\)`,                           // the value in a PostgreSQL constraint error
	`\$(2[a-z]|argon2[a-z]*)\$\S+`,         // a password hash
	`\b\d{1,3}(\.\d{1,3}){3}\b`,            // an IPv4 address
	`([0-9A-Fa-f]{0,4}:){2,7}[0-9A-Fa-f]+`, // an IPv6 address
}, "|"))

var (
	longWord = regexp.MustCompile(`[A-Za-z0-9_+=%-]{20,}`)
	// plainName matches such as OAuthProviderUnavailable and incorrect_client_credentials.
	plainName = regexp.MustCompile(`^((OAuth)?([A-Z][a-z]{2,})+|[a-z]{2,12}([_-][a-z]{2,12})+)$`)
)

func newScrubber(secrets []string) func(string) string {
	var pairs []string
	// Longest first: a short secret must not break up a longer one.
	for _, secret := range slices.SortedFunc(slices.Values(secrets), func(a, b string) int { return len(b) - len(a) }) {
		if secret != "" {
			pairs = append(pairs, secret, removed)
		}
	}
	known := strings.NewReplacer(pairs...)
	return func(text string) string {
		text = longWord.ReplaceAllStringFunc(private.ReplaceAllLiteralString(known.Replace(text), removed), removeUnlessName)
		return strings.ToValidUTF8(text[:min(len(text), maxLength)], "")
	}
}

// removeUnlessName removes a long word, which may be a token, a key or an id, unless it looks like the name of an error.
func removeUnlessName(word string) string {
	if plainName.MatchString(word) {
		return word
	}
	return removed
}
