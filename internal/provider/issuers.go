package provider

// PublicIssuer returns the issuer of google, github or apple as they are when
// no other URL is configured, and nothing for any other name.
func PublicIssuer(name string) string {
	switch name {
	case "google":
		return googleIssuer
	case "github":
		return githubBase
	case "apple":
		return appleBase
	}
	return ""
}
