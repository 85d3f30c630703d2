package auth

import (
	"net/netip"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// A RequestInfo says where a request came from, and holds its cookies. The zero value means that there is no HTTP request.
type RequestInfo struct {
	IP        netip.Addr
	UserAgent string
	// Language is an Accept-Language value, for mail.
	Language string
	// Actor is who is signed in, for the audit log.
	Actor account.UserID

	// These are the values of the cookies of the same names in package site.
	SessionCookie, BrowserCookie, KnownBrowserCookie, FactorCookie, PendingIdentityCookie string
}

const maxUserAgent = 256

func (r RequestInfo) ip() string {
	if !r.IP.IsValid() {
		return ""
	}
	return r.IP.Unmap().String()
}

// network returns what per-client rate limits count by: the IP address, or for IPv6 its /64, since one customer has all of that.
func (r RequestInfo) network() string {
	if ip := r.IP.Unmap(); ip.Is6() {
		return netip.PrefixFrom(ip.WithZone(""), 64).Masked().String()
	}
	return r.ip()
}

func (r RequestInfo) userAgent() string {
	return strings.ToValidUTF8(r.UserAgent[:min(len(r.UserAgent), maxUserAgent)], "")
}

// browser returns the hash of the browser cookie. Without a cookie it is zero, which isBrowser never matches.
func (r RequestInfo) browser() secret.Digest {
	if r.BrowserCookie == "" {
		return secret.Digest{}
	}
	return secret.Hash(r.BrowserCookie)
}

func (r RequestInfo) isBrowser(browser secret.Digest) bool {
	return !browser.IsZero() && r.browser() == browser
}
