package gate

import (
	"iter"
	"net/http"
)

// A Layout tells a gate about the other gates of its config.
type Layout interface {
	// SiteOf returns the site that received a request.
	SiteOf(r *http.Request) Site
	// PagesSites returns the sites that answer for the pages' host.
	PagesSites() []Site
	// Policies returns those of all gates.
	Policies() []*Policy
}

// A Site is the routes of one host, with their gates.
type Site interface {
	// Policies returns those of all its gates.
	Policies() []*Policy
	// IsSimple reports whether a request meets at most one gate, and arrives there as it was sent.
	IsSimple() bool
	// Route yields the policy of each gate that a request would meet, with the request as it would arrive there.
	Route(r *http.Request) iter.Seq2[*Policy, *http.Request]
}
