package site

import "strings"

// OriginOf returns the origin of a Host header, spelt as browsers send it.
func OriginOf(secure bool, host string) string {
	scheme := "http"
	if secure {
		scheme = "https"
	}
	return scheme + "://" + strings.TrimSuffix(strings.ToLower(host), ":"+defaultPort(scheme))
}

// Route is the reverse of Path: it returns what follows the prefix, or nothing.
func (s *Site) Route(path string) string {
	if route, under := strings.CutPrefix(path, s.Prefix); under {
		return route
	}
	return ""
}
