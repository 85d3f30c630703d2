package auth

import (
	"encoding/base64"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// A browser that has signed in to an account before is a known browser. It proves that with a cookie, and gets its
// own quota of password guesses, so that an attacker's guesses cannot lock the owner out.

const (
	// maxKnownAccounts keeps the cookie small.
	maxKnownAccounts = 4
	knownSeparator   = "~"
)

// LastMethod returns the method that this browser last signed in with.
func (r RequestInfo) LastMethod() string {
	method, _, _ := strings.Cut(r.KnownBrowserCookie, knownSeparator)
	return method
}

// knownEntries returns the cookie's entries after the method. Each is a random device id and a MAC
// over that id and an email address, so checking one needs no store.
func (r RequestInfo) knownEntries() []string {
	entries := strings.SplitN(r.KnownBrowserCookie, knownSeparator, maxKnownAccounts+2)
	return entries[1:min(len(entries), maxKnownAccounts+1)]
}

// knownBrowser returns this browser's device id if it has signed in with that email address before.
func (c *core) knownBrowser(request RequestInfo, email account.Email) (device string, known bool) {
	for _, entry := range request.knownEntries() {
		device, encoded, _ := strings.Cut(entry, ".")
		tag, err := base64.RawURLEncoding.DecodeString(encoded)
		if err == nil && len(tag) == len(secret.Digest{}) && c.Keys.HasTag(knownBrowserMACInput(device, email), secret.Digest(tag)) {
			return device, true
		}
	}
	return "", false
}

// knownBrowserCookie returns the cookie's new value after a sign-in: the method, this account's entry, and the latest other entries.
func (c *core) knownBrowserCookie(request RequestInfo, email account.Email, method string) string {
	const deviceLength, proofLength = 12, 12 + 1 + secret.TokenLength
	device, known := c.knownBrowser(request, email)
	if !known {
		device = secret.NewToken()[:deviceLength]
	}
	tag := c.Keys.Tag(knownBrowserMACInput(device, email))
	entries := []string{method, device + "." + base64.RawURLEncoding.EncodeToString(tag[:])}
	for _, entry := range request.knownEntries() {
		if len(entries) <= maxKnownAccounts && len(entry) == proofLength && !strings.HasPrefix(entry, device) {
			entries = append(entries, entry)
		}
	}
	return strings.Join(entries, knownSeparator)
}

func knownBrowserMACInput(device string, email account.Email) string {
	return "known browser " + device + " " + string(email)
}
