package auth

import (
	"encoding/base64"
	"net/netip"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// A Client is where a request came from. The zero value is the operator at a command line.
type Client struct {
	Address   netip.Addr
	UserAgent string
	// Language is an Accept-Language value, for mail.
	Language string
	// Actor is who is signed in, for the audit log.
	Actor account.UserID

	// These are the values of the cookies of the same names in package site.
	Session, Browser, Known, Factor, Identity string
}

const (
	maxUserAgent = 256
	// maxKnownAccounts keeps the cookie small.
	maxKnownAccounts = 4
	knownSeparator   = "~"
)

func (c Client) address() string {
	if !c.Address.IsValid() {
		return ""
	}
	return c.Address.Unmap().String()
}

// network is what rate limits count by: an IPv6 customer holds a whole /64.
func (c Client) network() string {
	if address := c.Address.Unmap(); address.Is6() {
		return netip.PrefixFrom(address.WithZone(""), 64).Masked().String()
	}
	return c.address()
}

func (c Client) userAgent() string {
	return strings.ToValidUTF8(c.UserAgent[:min(len(c.UserAgent), maxUserAgent)], "")
}

// browser is zero without a cookie, and then matches no browser.
func (c Client) browser() secret.Digest {
	if c.Browser == "" {
		return secret.Digest{}
	}
	return secret.Hash(c.Browser)
}

func (c Client) isBrowser(browser secret.Digest) bool {
	return !browser.IsZero() && c.browser() == browser
}

// LastMethod returns the method that this browser last signed in with.
func (c Client) LastMethod() string {
	method, _, _ := strings.Cut(c.Known, knownSeparator)
	return method
}

// knownProofs are the entries after the method. Each is a random device id and a
// tag over that and an address, so checking one needs no look-up.
func (c Client) knownProofs() []string {
	entries := strings.SplitN(c.Known, knownSeparator, maxKnownAccounts+2)
	return entries[1:min(len(entries), maxKnownAccounts+1)]
}

func knownText(device string, email account.Email) string {
	return "known browser " + device + " " + string(email)
}

// knownDevice returns this browser's id if it has signed in to that address before.
func (s *Service) knownDevice(client Client, email account.Email) (device string, known bool) {
	for _, proof := range client.knownProofs() {
		device, encoded, _ := strings.Cut(proof, ".")
		tag, err := base64.RawURLEncoding.DecodeString(encoded)
		if err == nil && len(tag) == len(secret.Digest{}) && s.parts.Keys.HasTag(knownText(device, email), secret.Digest(tag)) {
			return device, true
		}
	}
	return "", false
}

// remember returns the browser's cookie after a sign-in.
func (s *Service) remember(client Client, email account.Email, method string) string {
	const deviceLength, proofLength = 12, 12 + 1 + secret.TokenLength
	device, known := s.knownDevice(client, email)
	if !known {
		device = secret.NewToken()[:deviceLength]
	}
	tag := s.parts.Keys.Tag(knownText(device, email))
	entries := []string{method, device + "." + base64.RawURLEncoding.EncodeToString(tag[:])}
	for _, proof := range client.knownProofs() {
		if len(entries) <= maxKnownAccounts && len(proof) == proofLength && !strings.HasPrefix(proof, device) {
			entries = append(entries, proof)
		}
	}
	return strings.Join(entries, knownSeparator)
}
