package auth

import (
	"time"

	"github.com/gatehouse/gatehouse/internal/ratelimit"
)

const day = 24 * time.Hour

// These are the rate limits, which docs/limits.md lists. Each Name is part of a stored counter's key, so it must not be reworded.
// In the names, "address" means an email address, and "client" means an IP address; see RequestInfo.network.
var (
	guessesPerAccount       = ratelimit.Limit{Name: "guesses per account", Max: 10, Window: 15 * time.Minute}
	guessesPerClient        = ratelimit.Limit{Name: "guesses per client", Max: 50, Window: 15 * time.Minute}
	guessesPerKnownBrowser  = ratelimit.Limit{Name: "guesses per known browser", Max: 10, Window: 15 * time.Minute}
	guessesAllKnownBrowsers = ratelimit.Limit{Name: "guesses from all known browsers", Max: 50, Window: 15 * time.Minute}
	mfaAttemptsPerAccount   = ratelimit.Limit{Name: "codes per account", Max: 10, Window: 15 * time.Minute}
	mfaAttemptsPerDay       = ratelimit.Limit{Name: "codes per day", Max: 50, Window: day}

	// These three are charged by the size of the state; see flow.Kind.Put. All the flows that anonymous clients can begin
	// fit into the flow store, with room to spare for people who have presented a credential.
	flowStartsPerClient = ratelimit.Limit{Name: "sign-ins begun per client", Max: 600, Window: 10 * time.Minute}
	flowStartsTotal     = ratelimit.Limit{Name: "sign-ins begun by all clients", Max: 40_000, Window: 15 * time.Minute}
	pendingFlowsPerUser = ratelimit.Limit{Name: "unfinished steps per user", Max: 600, Window: 10 * time.Minute}

	// Each kind of mail has its own limit, so that asking for one kind cannot block another.
	signupsPerClient     = ratelimit.Limit{Name: "sign-ups per client", Max: 100, Window: time.Hour}
	signupsPerEmail      = ratelimit.Limit{Name: "sign-ups per address", Max: 5, Window: time.Hour}
	resendsPerEmail      = ratelimit.Limit{Name: "verification mails resent per address", Max: 5, Window: time.Hour}
	emailChangesPerEmail = ratelimit.Limit{Name: "address changes per new address", Max: 5, Window: time.Hour}
	resetsPerEmail       = ratelimit.Limit{Name: "resets per address", Max: 3, Window: time.Hour}
	resetsPerClient      = ratelimit.Limit{Name: "resets per client", Max: 5, Window: time.Hour}

	changesPerUser      = ratelimit.Limit{Name: "changes per user", Max: 600, Window: time.Hour}
	emailChangesPerUser = ratelimit.Limit{Name: "address changes per user", Max: 10, Window: time.Hour}
	invitesPerUser      = ratelimit.Limit{Name: "invitations per member", Max: 200, Window: day}
	invitesPerEmail     = ratelimit.Limit{Name: "invitations per member and address", Max: 5, Window: day}
	handoffsPerSession  = ratelimit.Limit{Name: "hand-offs per session", Max: 600, Window: 10 * time.Minute}
)

// flowStartQuotas returns the quotas for a flow that anyone can begin without a credential.
func flowStartQuotas(request RequestInfo) []ratelimit.Quota {
	return []ratelimit.Quota{flowStartsPerClient.For(request.network()), flowStartsTotal.For("")}
}
