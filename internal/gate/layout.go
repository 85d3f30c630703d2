package gate

import (
	"iter"
	"net/http"
)

// A Layout tells a gate about the other gates of its config.
type Layout interface {
	// SiteOf returns the site that received a request.
	SiteOf(r *http.Request) Site
	// SignInSites returns the sites that serve the sign-in host.
	SignInSites() []Site
	// Policies returns the policies of all gates in the config.
	Policies() []*Policy
}

// A Site is the routes of one host, with their gates.
type Site interface {
	// Policies returns the policies of the site's gates.
	Policies() []*Policy
	// IsSimple reports whether a request meets at most one gate, and arrives there as it was sent.
	IsSimple() bool
	// Route yields the policy of each gate that a request would meet, with the request as it would arrive there.
	Route(r *http.Request) iter.Seq2[*Policy, *http.Request]
}
