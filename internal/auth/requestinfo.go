package auth

import (
	"net/netip"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// A RequestInfo says where a request came from, and holds its cookies. The zero value is the operator at a command line.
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

// network returns what per-client rate limits count by: the IP address, or for IPv6 its /64, since one customer has all of that.
func (c RequestInfo) network() string {
	if address := c.IP.Unmap(); address.Is6() {
		return netip.PrefixFrom(address.WithZone(""), 64).Masked().String()
	}
	return c.ip()
}

func (c RequestInfo) userAgent() string {
	return strings.ToValidUTF8(c.UserAgent[:min(len(c.UserAgent), maxUserAgent)], "")
}

// browser returns the hash of the browser cookie. Without a cookie it is zero, which isBrowser never matches.
func (c RequestInfo) browser() secret.Digest {
	if c.BrowserCookie == "" {
		return secret.Digest{}
	}
	return secret.Hash(c.BrowserCookie)
}

func (c RequestInfo) isBrowser(browser secret.Digest) bool {
	return !browser.IsZero() && c.browser() == browser
}
