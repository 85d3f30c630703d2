package auth

import (
	"net/netip"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// A RequestInfo is where a request came from. The zero value is the operator at a command line.
type RequestInfo struct {
	IP        netip.Addr
	UserAgent string
	// Language is an Accept-Language value, for mail.
	Language string
	// Actor is who is signed in, for the audit log.
	Actor account.UserID

	// These are the values of the cookies of the same names in package site.
	SessionCookie, BrowserCookie, KnownCookie, FactorCookie, IdentityCookie string
}

const maxUserAgent = 256

func (c RequestInfo) ip() string {
	if !c.IP.IsValid() {
		return ""
	}
	return c.IP.Unmap().String()
}

// network is what rate limits count by: an IPv6 customer holds a whole /64.
func (c RequestInfo) network() string {
	if address := c.IP.Unmap(); address.Is6() {
		return netip.PrefixFrom(address.WithZone(""), 64).Masked().String()
	}
	return c.ip()
}

func (c RequestInfo) userAgent() string {
	return strings.ToValidUTF8(c.UserAgent[:min(len(c.UserAgent), maxUserAgent)], "")
}

// browser is zero without a cookie, and then matches no browser.
func (c RequestInfo) browser() secret.Digest {
	if c.BrowserCookie == "" {
		return secret.Digest{}
	}
	return secret.Hash(c.BrowserCookie)
}

func (c RequestInfo) isBrowser(browser secret.Digest) bool {
	return !browser.IsZero() && c.browser() == browser
}
