package gate

import (
	"maps"
	"net/http"
	"slices"
	"strings"
)

const maxNameLength = 128

// foreignIdentityNames are the headers that an app set up for another gateway would trust, and names
// that resemble ours. They are removed from clients' requests too.
var foreignIdentityNames = []string{
	"x-user-id", "x-user-groups", "x-user-role", "x-user-username", "x-userinfo",
	"remote-user", "remote-email", "remote-name", "remote-groups", "remote-roles",
	"x-remote-user", "x-remote-email", "x-remote-name", "x-remote-group", "x-remote-groups", "x-remote-extra-*",
	"x-forwarded-user", "x-forwarded-email", "x-forwarded-groups", "x-forwarded-preferred-username", "x-forwarded-access-token",
	"x-auth-request-*", "x-webauth-*", "x-authentik-*", "x-pomerium-*", "x-vouch-*", "x-token-user-*", "x-token-subject",
	"x-auth-email", "x-auth-groups", "x-auth-roles", "x-auth-subject", "x-auth-userid", "x-auth-username", "x-authenticated-user",
	"x-goog-authenticated-user-*", "x-goog-iap-jwt-assertion", "x-amzn-oidc-*", "x-ms-client-principal*",
	"cf-access-authenticated-user-email", "cf-access-jwt-assertion", "tailscale-user-*", "oidc-claim-*",
}

func identityNames(sent []Header) *nameSet {
	return newNameSet(append(namesOf(sent), foreignIdentityNames...)...)
}

// A nameSet matches header names in every spelling. CGI and interfaces modelled on it ignore case and
// turn all punctuation into one character, so an app may read X_User as X-User.
type nameSet struct {
	exact    map[string]bool
	prefixes []string
	// starts rules most names out by their first two characters.
	starts [1 << 7][1 << 7]bool
}

// newNameSet takes names, and prefixes that end in a star.
func newNameSet(names ...string) *nameSet {
	set := &nameSet{exact: map[string]bool{}}
	for _, name := range names {
		name, isPrefix := strings.CutSuffix(name, "*")
		folded := string(appendFolded(nil, name))
		set.exact[folded] = true
		if isPrefix {
			set.prefixes = append(set.prefixes, folded)
		}
		*set.start(name) = true
	}
	return set
}

func (s *nameSet) start(name string) *bool {
	return &s.starts[fold(name[0])][fold(name[min(1, len(name)-1)])]
}

func (s *nameSet) has(name string) bool {
	if name == "" || !*s.start(name) {
		return false
	}
	var buffer [maxNameLength + 1]byte
	folded := appendFolded(buffer[:0], name[:min(len(name), len(buffer))])
	return s.exact[string(folded)] || slices.ContainsFunc(s.prefixes, func(prefix string) bool {
		return len(folded) >= len(prefix) && string(folded[:len(prefix)]) == prefix
	})
}

func (s *nameSet) removeFrom(header http.Header) {
	maps.DeleteFunc(header, func(name string, _ []string) bool { return s.has(name) })
}

func appendFolded(folded []byte, name string) []byte {
	for i := range len(name) {
		folded = append(folded, fold(name[i]))
	}
	return folded
}

func fold(c byte) byte {
	switch {
	case 'A' <= c && c <= 'Z':
		return c - 'A' + 'a'
	case 'a' <= c && c <= 'z', '0' <= c && c <= '9':
		return c
	}
	return '-'
}
