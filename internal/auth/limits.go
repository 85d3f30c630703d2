package auth

import (
	"context"
	"time"

	"github.com/gatehouse/gatehouse/internal/session"
)

// A limit allows so many events in a window.
type limit struct {
	name   string
	max    int
	window time.Duration
}

const day = 24 * time.Hour

// docs/limits.md lists these.
var (
	guessesPerAccount       = limit{"guesses per account", 10, 15 * time.Minute}
	guessesPerClient        = limit{"guesses per client", 50, 15 * time.Minute}
	guessesPerKnownBrowser  = limit{"guesses per known browser", 10, 15 * time.Minute}
	guessesAllKnownBrowsers = limit{"guesses from all known browsers", 50, 15 * time.Minute}
	codesPerAccount         = limit{"codes per account", 10, 15 * time.Minute}
	codesPerDay             = limit{"codes per day", 50, day}

	// These three count by size; see heldUnit. What strangers can begin fits into
	// the store with room to spare for those who have shown a credential.
	startsPerClient = limit{"sign-ins begun per client", 600, 10 * time.Minute}
	startsInAll     = limit{"sign-ins begun by all clients", 40_000, 15 * time.Minute}
	stepsPerUser    = limit{"unfinished steps per user", 600, 10 * time.Minute}

	// Each kind of mail has its own allowance, so that asking for one cannot block another.
	signupsPerClient     = limit{"sign-ups per client", 100, time.Hour}
	signupsPerEmail      = limit{"sign-ups per address", 5, time.Hour}
	resendsPerEmail      = limit{"verification mails resent per address", 5, time.Hour}
	emailChangesPerEmail = limit{"address changes per new address", 5, time.Hour}
	resetsPerEmail       = limit{"resets per address", 3, time.Hour}
	resetsPerClient      = limit{"resets per client", 5, time.Hour}

	changesPerUser      = limit{"changes per user", 600, time.Hour}
	emailChangesPerUser = limit{"address changes per user", 10, time.Hour}
	invitesPerUser      = limit{"invitations per member", 200, day}
	invitesPerEmail     = limit{"invitations per member and address", 5, day}
	handoffsPerSession  = limit{"hand-offs per session", 600, 10 * time.Minute}
)

// A quota is one subject's share of a limit.
type quota struct {
	limit
	subject string
	// cost is how much one event takes.
	cost int
}

func (l limit) of(subject string) quota { return quota{limit: l, subject: subject, cost: 1} }

// startQuotas are for a sign-in that anyone can begin.
func startQuotas(request RequestInfo) []quota {
	return []quota{startsPerClient.of(request.network()), startsInAll.of("")}
}

func (s *Service) count(ctx context.Context, q quota, delta int) (session.Tally, error) {
	// Hanging up must not save a client from being counted.
	return s.deps.Sessions.Count(context.WithoutCancel(ctx), s.deps.Keys.Tag(q.name+"\x00"+q.subject), delta, q.window)
}

// checkQuotas returns Throttled if one of the quotas is used up.
func (s *Service) checkQuotas(ctx context.Context, quotas ...quota) error {
	for _, q := range quotas {
		tally, err := s.count(ctx, q, 0)
		if err != nil {
			return err
		}
		if tally.Count >= q.max {
			return Throttled{RetryAfter: tally.ResetsIn}
		}
	}
	return nil
}

// spend takes from each quota, or from none. Counting before the act keeps
// a burst of parallel requests within the limit.
func (s *Service) spend(ctx context.Context, quotas ...quota) error {
	for i, q := range quotas {
		tally, err := s.count(ctx, q, q.cost)
		if err != nil {
			return err
		}
		if tally.Count > q.max {
			s.refund(ctx, quotas[:i+1]...)
			return Throttled{RetryAfter: tally.ResetsIn}
		}
	}
	return nil
}

// refund undoes spend. If it fails, the limit is only stricter.
func (s *Service) refund(ctx context.Context, quotas ...quota) {
	for _, q := range quotas {
		_, _ = s.count(ctx, q, -q.cost)
	}
}
