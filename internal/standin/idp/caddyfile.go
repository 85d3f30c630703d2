package idp

import (
	"fmt"
	"strings"
)

// Caddyfile returns the block that points a gateway at this stand-in, with more
// settings if any. The name counts only for the kind OIDC.
func (s *Server) Caddyfile(name string, settings ...string) string {
	opening, lines := strings.ToLower(string(s.kind)), []string{"client_id " + s.ClientID}
	switch s.kind {
	case OIDC:
		opening = "oidc " + name
		fallthrough
	case Google:
		lines = append(lines, "client_secret "+s.ClientSecret, "issuer "+s.Issuer)
	case GitHub:
		lines = append(lines, "client_secret "+s.ClientSecret, "base_url "+s.URL)
	case Apple:
		key := strings.ReplaceAll(s.PrivateKey, "\n", `\n`)
		lines = append(lines, "team_id "+s.TeamID, "key_id "+s.KeyID, "private_key `"+key+"`", "base_url "+s.URL)
	}
	return fmt.Sprintf("provider %s {\n\t%s\n}\n", opening, strings.Join(append(lines, settings...), "\n\t"))
}
