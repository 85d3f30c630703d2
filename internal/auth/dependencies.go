package auth

import (
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/password"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
)

// Dependencies is what the operations need from the rest of the program.
type Dependencies struct {
	Accounts account.Store
	// Scrubber is nil if the store cannot overwrite what it has deleted.
	Scrubber      account.Scrubber
	Sessions      session.Store
	Invalidations *session.Invalidations
	// Leases must all be current for the session cache to be used.
	Leases []*session.Lease
	// CacheCounts may be nil.
	CacheCounts *CacheCounts
	Keys        *secret.Keyring
	Hashers     *password.Pool
	// PropagationDelay is how long other nodes need to learn of a revocation. It is zero if there can be no other node.
	PropagationDelay time.Duration

	// Outbox is nil when no mail is configured.
	Outbox *mail.Outbox
	// MailQueued, if set, receives a value when the outbox has a new message.
	MailQueued chan<- struct{}
	Audit      audit.Recorder
	Logger     *zap.Logger

	Now func() time.Time
	// TimingPadding rounds up the duration of responses that could reveal whether an email address has an account.
	TimingPadding time.Duration
}

// DefaultTimingPadding is longer than a usual imported password hash takes to check,
// so that timing does not reveal whether the account exists.
const DefaultTimingPadding = 300 * time.Millisecond

// CacheCounts counts the hits and misses of the session cache.
type CacheCounts struct {
	Hits, Misses atomic.Uint64
}
