package mail

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"os"
	"strconv"
	"strings"
)

type smtpSecurity int

const (
	smtpPlainText smtpSecurity = iota
	smtpStartTLS
	smtpImplicitTLS
)

// NewSMTP returns a Sender for smtp://user:password@host:587, which insists on
// STARTTLS except to loopback, or smtps://user:password@host:465, which starts
// with TLS. The parameter tls=starttls insists on loopback too, tls=off asks for
// plain text, and ca=FILE names the only authority to trust.
//
// Its errors quote no part of the URL but the CA file: a password with an
// unescaped character can end up in any of them.
func NewSMTP(rawURL string) (Sender, error) {
	const escapeHint = "percent-encode any of @ : / ? # % and spaces in the user and password"
	u, err := url.Parse(strings.TrimSpace(rawURL))
	if err != nil || u.Hostname() == "" || (u.Path != "" && u.Path != "/") || u.Fragment != "" {
		return nil, errors.New("the SMTP URL must look like smtp://user:password@host:587; " + escapeHint)
	}
	port, known := map[string]string{"smtp": "587", "smtps": "465"}[u.Scheme]
	if !known {
		return nil, errors.New("the SMTP URL must start with smtp:// (STARTTLS, port 587) or smtps:// (TLS, port 465)")
	}
	if u.Port() != "" {
		port = u.Port()
	}
	if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
		return nil, errors.New("the SMTP URL's port must be between 1 and 65535, and is usually 587 or 465")
	}
	query, err := url.ParseQuery(u.RawQuery)
	if err != nil || !smtpKnowsParameters(query) {
		return nil, errors.New("the SMTP URL takes only the parameters tls=off, tls=starttls and ca=FILE, each once; " + escapeHint)
	}

	sender := &smtpSender{
		address: net.JoinHostPort(u.Hostname(), port),
		user:    u.User.Username(),
		tls:     &tls.Config{ServerName: u.Hostname(), MinVersion: tls.VersionTLS12},
		timeout: smtpTimeout,
	}
	sender.password, _ = u.User.Password()
	if (sender.user == "") != (sender.password == "") {
		return nil, errors.New("the SMTP URL needs both a user and a password, or neither")
	}
	if sender.security, err = smtpSecurityOf(u, query); err != nil {
		return nil, err
	}
	if query.Has("ca") {
		if sender.tls.RootCAs, err = smtpReadCA(query.Get("ca")); err != nil {
			return nil, err
		}
	}
	return sender, nil
}

func smtpKnowsParameters(query url.Values) bool {
	for name, values := range query {
		if (name != "tls" && name != "ca") || len(values) != 1 || values[0] == "" {
			return false
		}
	}
	return true
}

func smtpSecurityOf(u *url.URL, query url.Values) (smtpSecurity, error) {
	switch mode := query.Get("tls"); {
	case u.Scheme == "smtps" && mode != "":
		return 0, errors.New("smtps:// always uses TLS: remove the tls parameter, or use smtp://")
	case u.Scheme == "smtps":
		return smtpImplicitTLS, nil
	case mode == "off" && query.Has("ca"):
		return 0, errors.New("the SMTP URL has both tls=off and a ca: remove one of them")
	case mode == "off":
		return smtpPlainText, nil
	case mode != "" && mode != "starttls":
		return 0, errors.New("the SMTP URL's tls parameter must be off or starttls; for TLS from the start, use smtps://")
	case mode == "" && !query.Has("ca") && smtpIsLoopback(u.Hostname()):
		return smtpPlainText, nil
	default:
		return smtpStartTLS, nil
	}
}

func smtpIsLoopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || (err == nil && ip.IsLoopback())
}

func smtpReadCA(path string) (*x509.CertPool, error) {
	pem, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("the SMTP URL's ca must name a readable PEM file: %w", err)
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("the SMTP URL's ca, %s, holds no PEM certificate", path)
	}
	return pool, nil
}
