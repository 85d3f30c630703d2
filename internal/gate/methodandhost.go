package gate

import (
	"net/http"
	"slices"
	"strings"
	"unicode"
)

// Apps accept more spellings of a method and a host than Caddy's matchers do. This file finds them, so that none gets past a rule.

// maxMethods is how many methods one request may name. If it names more, every rule applies.
const maxMethods = 3

// Some frameworks route by these headers in place of the method.
var methodHeaders = []string{"X-Http-Method-Override", "X-Http-Method", "X-Method-Override"}

// hasOneMethodAndHost is true of nearly every real request, and allocates nothing.
func hasOneMethodAndHost(r *http.Request) bool {
	return !strings.ContainsFunc(r.Method, unicode.IsLower) && bareHost(r.Host) == r.Host &&
		!slices.ContainsFunc(methodHeaders, func(name string) bool { return r.Header[name] != nil })
}

// methodsOf returns the methods that an app could take a request to have, or nil if there are too
// many. They are in upper case, because Django, Flask and Symfony treat "post" as POST.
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

// bareHost reduces a host with a trailing dot or a second port to the name that a proxy would route it
// by. It returns any other host unchanged.
func bareHost(host string) string {
	name, port, _ := strings.Cut(host, ":")
	if strings.HasPrefix(host, "[") || !strings.HasSuffix(name, ".") && !strings.Contains(port, ":") {
		return host
	}
	return strings.TrimRight(name, ".")
}
