package redisstore

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/url"
	"os"
	"regexp"
	"strings"

	"github.com/redis/go-redis/v9"
)

// defaultPrefix starts every key unless another is set.
const defaultPrefix = "gatehouse:"

// No braces: in a cluster they would put every key in one slot.
var prefixForm = regexp.MustCompile(`^[\w.:/-]{1,64}$`)

// CheckPrefix reports what is wrong with a key prefix.
func CheckPrefix(prefix string) error {
	if !prefixForm.MatchString(prefix) {
		return fmt.Errorf("use up to 64 letters, digits and _.:/- as in %q", defaultPrefix)
	}
	return nil
}

// CheckURL reports what is wrong with a URL, without repeating its password.
func CheckURL(rawURL string) error {
	_, err := parseURL(rawURL)
	return err
}

func parseURL(rawURL string) (connect func() redis.UniversalClient, err error) {
	parsed, err := url.Parse(rawURL)
	// An @ anywhere else is the end of a password that held a / or the like, which errors would quote.
	if err != nil || (parsed.User == nil && strings.Contains(rawURL, "@")) {
		err = errors.New("not a URL; percent-encode any punctuation in the password")
	} else {
		connect, err = connector(parsed)
	}
	if err != nil {
		return nil, fmt.Errorf("%w; write it like redis://user:password@127.0.0.1:6379/0, or with redis+sentinel:// or redis+cluster://", err)
	}
	return connect, nil
}

// connector turns retries off: a repeated write could count twice or lose a taken value.
func connector(parsed *url.URL) (func() redis.UniversalClient, error) {
	query := parsed.Query()
	for _, option := range []string{"read_only", "replica_only", "route_by_latency", "route_randomly"} {
		if query.Has(option) {
			return nil, fmt.Errorf("remove %s: a replica can be behind", option)
		}
	}
	scheme, topology, _ := strings.Cut(parsed.Scheme, "+")
	files, err := takeTLSFiles(query, scheme == "rediss")
	if err != nil {
		return nil, err
	}
	parsed.Scheme, parsed.RawQuery = scheme, query.Encode()

	switch {
	case topology == "sentinel", topology == "" && query.Has("master_name"):
		options, err := redis.ParseFailoverURL(parsed.String())
		if err != nil {
			return nil, err
		}
		if options.MasterName == "" {
			return nil, errors.New("add ?master_name=NAME, as the Sentinels know it")
		}
		options.ContextTimeoutEnabled, options.MaxRetries, options.DialerRetries = true, -1, 1
		files.addTo(options.TLSConfig)
		return func() redis.UniversalClient { return redis.NewFailoverClient(options) }, nil
	case topology == "cluster", topology == "" && query.Has("addr"):
		options, err := redis.ParseClusterURL(parsed.String())
		if err != nil {
			return nil, err
		}
		options.ContextTimeoutEnabled, options.MaxRetries, options.DialerRetries = true, -1, 1
		files.addTo(options.TLSConfig)
		return func() redis.UniversalClient { return redis.NewClusterClient(options) }, nil
	case topology == "":
		options, err := redis.ParseURL(parsed.String())
		if err != nil {
			return nil, err
		}
		options.ContextTimeoutEnabled, options.MaxRetries, options.DialerRetries = true, -1, 1
		files.addTo(options.TLSConfig)
		return func() redis.UniversalClient { return redis.NewClient(options) }, nil
	}
	return nil, fmt.Errorf("there is no scheme %s+%s", scheme, topology)
}

type tlsFiles struct {
	authorities *x509.CertPool
	own         []tls.Certificate
}

// takeTLSFiles reads the files that the query names, and removes their options from it.
func takeTLSFiles(query url.Values, secure bool) (files tlsFiles, err error) {
	take := func(option string) string {
		defer query.Del(option)
		return query.Get(option)
	}
	authority, certificate, key := take("ca_file"), take("cert_file"), take("key_file")
	if !secure && authority+certificate+key != "" {
		return files, errors.New("ca_file, cert_file and key_file need rediss, with two s")
	}
	if authority != "" {
		pem, err := os.ReadFile(authority)
		if err != nil {
			return files, fmt.Errorf("ca_file: %w", err)
		}
		files.authorities = x509.NewCertPool()
		if !files.authorities.AppendCertsFromPEM(pem) {
			return files, fmt.Errorf("ca_file: %s holds no PEM certificate", authority)
		}
	}
	if certificate+key != "" {
		pair, err := tls.LoadX509KeyPair(certificate, key)
		if err != nil {
			return files, fmt.Errorf("cert_file and key_file: %w", err)
		}
		files.own = []tls.Certificate{pair}
	}
	return files, nil
}

func (f tlsFiles) addTo(config *tls.Config) {
	if config != nil {
		config.RootCAs, config.Certificates = f.authorities, f.own
	}
}
