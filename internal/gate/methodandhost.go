package gate

import (
	"net/http"
	"slices"
	"strings"
	"unicode"
)

// Servers read a method and a host in more ways than Caddy's matchers do.

// maxMethods is how many one request can name. Past it, every rule applies.
const maxMethods = 3

// Some frameworks route by these headers in place of the method.
var methodHeaders = []string{"X-Http-Method-Override", "X-Http-Method", "X-Method-Override"}

// hasOneMethodAndHost is true of nearly every real request, and allocates nothing.
func hasOneMethodAndHost(r *http.Request) bool {
	return !strings.ContainsFunc(r.Method, unicode.IsLower) && bareHost(r.Host) == r.Host &&
		!slices.ContainsFunc(methodHeaders, func(name string) bool { return r.Header[name] != nil })
}

// methodsOf returns the methods that an app could take a request for, or nil if
// there are too many. To Django, Flask and Symfony, post is POST.
func methodsOf(r *http.Request) []string {
	methods := []string{strings.ToUpper(r.Method)}
	for _, name := range methodHeaders {
		for named := range strings.SplitSeq(strings.Join(r.Header[name], ","), ",") {
			if method := strings.ToUpper(strings.TrimSpace(named)); method != "" && !slices.Contains(methods, method) {
				methods = append(methods, method)
			}
			if len(methods) > maxMethods {
				return nil
			}
		}
	}
	return methods
}

// bareHost returns the name that a proxy routes an unusual host by, and any other host as it is.
func bareHost(host string) string {
	name, port, _ := strings.Cut(host, ":")
	if strings.HasPrefix(host, "[") || !strings.HasSuffix(name, ".") && !strings.Contains(port, ":") {
		return host
	}
	return strings.TrimRight(name, ".")
}
