package auth

import (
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

const maxUserAgent = 256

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
