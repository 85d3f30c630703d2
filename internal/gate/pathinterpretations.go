package gate

import (
	"net/http"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/gatehouse/gatehouse/internal/site"
)

// Servers disagree on what a path means. An interpretation is what one of them could make of it, by applying any of
// interpretationSteps in any order. A path is public only if every interpretation is, and a rule applies if it matches any.

// A path that exceeds these limits is not interpreted. It is not public, and every rule applies to it.
const (
	maxInterpretations = 128
	maxUnusualPath     = 8 << 10
)

// Some frameworks route by these headers in place of the path.
var pathHeaders = []string{"X-Original-Url", "X-Rewrite-Url"}

var interpretationSteps = []func(string) string{
	func(p string) string { return unescape(p, func(byte) bool { return true }) },
	func(p string) string { return strings.ReplaceAll(p, `\`, "/") },
	overlongUTF8.Replace,
	norm.NFKC.String,
	rewriting(`[\x00?#].*`, ""),                                  // C strings, and proxies that decode before they parse
	rewriting(`[\t\r\n]`, ""),                                    // WHATWG URL parsers
	rewriting(`;[^/]*`, ""),                                      // servlet containers
	rewriting(`;.*`, ""),                                         // some routers
	rewriting(`([^/. ])[. ]+(/|$)`, "$1$2"),                      // Windows
	rewriting(`[\x00- ]+(/|$)`, "$1"),                            // routers that trim segments
	rewriting(`(?i)(\.(?:php\d?|phtml|cgi|aspx?|jsp))/.*`, "$1"), // PATH_INFO
	rewriting(`(?i)^/index\.php/`, "/"),                          // front controllers
	rewriting(`^//+[^/]+/?`, "/"),                                // URL parsers, which see a host
	rewriting(`//+`, "/"),
	resolveDots,
}

var overlongUTF8 = strings.NewReplacer("\xc0\xae", ".", "\xc0\xaf", "/", "\xc1\x9c", `\`, "\xe0\x80\xae", ".", "\xe0\x80\xaf", "/")

func rewriting(pattern, replacement string) func(string) string {
	compiled := regexp.MustCompile("(?s)" + pattern)
	return func(p string) string { return compiled.ReplaceAllString(p, replacement) }
}

// hasOneInterpretation is true of nearly every real request, and allocates nothing.
func hasOneInterpretation(r *http.Request) bool {
	return r.URL.RawPath == "" && isPlain(r.URL.Path) &&
		!slices.ContainsFunc(pathHeaders, func(name string) bool { return r.Header[name] != nil })
}

// isPlain reports whether a path is so ordinary that no step of interpretationSteps could change it.
func isPlain(p string) bool {
	if p == "" || p[0] != '/' || p[len(p)-1] == '.' {
		return false
	}
	dotted := false
	for i := 1; i < len(p); i++ {
		switch c := p[i]; {
		case c == '/' && (dotted || p[i-1] == '/'):
			return false
		case c == '.':
			dotted = true
		case c <= ' ' || c > '~' || c == '%' || c == '\\' || c == ';' || c == '?' || c == '#':
			return false
		}
	}
	return true
}

// interpretationsOf returns every interpretation of a request's path, or nil if it is malformed or exceeds the limits.
func interpretationsOf(r *http.Request) []string {
	starts := []string{r.URL.EscapedPath()}
	for _, name := range pathHeaders {
		for _, value := range r.Header[name] {
			_, uri := site.SplitOrigin(value)
			asked, _, _ := strings.Cut(uri, "?")
			starts = append(starts, asked)
		}
	}
	var interpretations []string
	add := func(interpretation string) {
		if !slices.Contains(interpretations, interpretation) {
			interpretations = append(interpretations, interpretation)
		}
	}
	for _, start := range starts {
		if !strings.HasPrefix(start, "/") || len(start) > maxUnusualPath || len(interpretations) > maxInterpretations {
			return nil
		}
		// Spaces and non-ASCII bytes can only be sent escaped, so patterns are matched against their decoded form.
		add(unescape(start, func(c byte) bool { return c == ' ' || c > 0x7f }))
	}
	for next := 0; next < len(interpretations); next++ {
		if isPlain(interpretations[next]) {
			continue
		}
		for _, step := range interpretationSteps {
			add(step(interpretations[next]))
		}
		if len(interpretations) > maxInterpretations || len(interpretations[next]) > maxUnusualPath {
			return nil
		}
	}
	return interpretations
}

// unescape decodes each %XX, and IIS's %u00XX, whose byte is wanted. It leaves malformed escapes as they are.
func unescape(p string, wanted func(byte) bool) string {
	decoded := make([]byte, 0, len(p))
	for i := 0; i < len(p); i++ {
		c := p[i]
		digits := i + 1
		if c == '%' && len(p) >= i+4 && strings.EqualFold(p[i+1:i+4], "u00") {
			digits = i + 4
		}
		if c == '%' && len(p) >= digits+2 {
			if value, err := strconv.ParseUint(p[digits:digits+2], 16, 8); err == nil && wanted(byte(value)) {
				c, i = byte(value), digits+1
			}
		}
		decoded = append(decoded, c)
	}
	return string(decoded)
}

// resolveDots follows RFC 3986, which keeps empty segments; path.Clean does not.
func resolveDots(p string) string {
	var kept []string
	for segment := range strings.SplitSeq(p[1:], "/") {
		switch segment {
		case ".":
		case "..":
			kept = kept[:max(len(kept)-1, 0)]
		default:
			kept = append(kept, segment)
		}
	}
	if last := path.Base(p); !strings.HasSuffix(p, "/") && (last == "." || last == "..") {
		kept = append(kept, "")
	}
	return "/" + strings.Join(kept, "/")
}

// withLiteralDots replaces . and .. segments with underscores. Caddy's matchers would otherwise
// resolve them, and miss the interpretation of a server that does not.
func withLiteralDots(p string) string {
	segments := strings.Split(p, "/")
	for i, segment := range segments {
		if segment == "." || segment == ".." {
			segments[i] = strings.Repeat("_", len(segment))
		}
	}
	return strings.Join(segments, "/")
}
