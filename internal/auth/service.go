// Package auth holds the operations on accounts and sessions. Each is written
// once, for pages, the JSON API and commands.
//
// An operation returns a [errcode.Code] when the answer is no. Any other error means
// that it could not find out.
package auth

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/mfa"
	"github.com/gatehouse/gatehouse/internal/password"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
)

// Dependencies is what the operations work with.
type Dependencies struct {
	Accounts account.Store
	// Scrubber is nil if the store cannot overwrite what it has deleted.
	Scrubber    account.Scrubber
	Sessions    session.Store
	Revocations *session.Revocations
	// Leases must all hold for cached sessions to be believed.
	Leases []*session.Lease
	// CacheCounts may be nil.
	CacheCounts *CacheCounts
	Keys        *secret.Keyring
	Hashers     *password.Pool
	// PropagationDelay is how long other nodes need to learn of a revocation; zero if there can be none.
	PropagationDelay time.Duration
	// Outbox is nil when no mail is configured.
	Outbox *mail.Outbox
	// MailQueued, if set, gets a value when the outbox has something new.
	MailQueued chan<- struct{}
	Audit      audit.Recorder
	Logger     *zap.Logger
	Now        func() time.Time
	// TimingPadding is the unit of time that answers about an address are rounded up to.
	TimingPadding time.Duration
}

// DefaultTimingPadding is above what a usual imported hash takes to check, so that its
// owner cannot be told from an unknown address.
const DefaultTimingPadding = 300 * time.Millisecond

// A Service runs operations. It is safe for concurrent use.
type Service struct {
	config   Config
	deps     Dependencies
	passkeys *mfa.Passkeys
	*memory
}

// memory is what changes while a service runs. Its copies share it.
type memory struct {
	principals *session.Cache[Principal]
	packer     packer
	serials    atomic.Uint64
	// assertions is made on first use.
	assertions func() *session.Cache[string]
	// mailRequests counts the calls of handleMailRequest that are under way.
	mailRequests atomic.Int32
	signer       atomic.Pointer[cachedSigner]
	// signInRecorded saves later sign-ins from reading signedInSetting.
	signInRecorded atomic.Bool
}

// New returns a service with an empty cache.
func New(config Config, deps Dependencies) (*Service, error) {
	passkeys, err := mfa.NewPasskeys(config.Site)
	if err != nil {
		return nil, err
	}
	deps.CacheCounts = cmp.Or(deps.CacheCounts, new(CacheCounts))
	return &Service{config: config, deps: deps, passkeys: passkeys, memory: &memory{
		principals: session.NewCache[Principal](deps.Revocations, deps.Leases...),
		assertions: sync.OnceValue(func() *session.Cache[string] { return session.NewCache[string](deps.Revocations) }),
	}}, nil
}

// HasMail reports whether mail can be sent.
func (s *Service) HasMail() bool { return s.deps.Outbox != nil }

// HasPasskeys reports whether browsers offer passkeys at the pages' origin.
func (s *Service) HasPasskeys() bool { return s.passkeys != nil }

// Ready reports whether both stores answer.
func (s *Service) Ready(ctx context.Context) error {
	if _, err := account.Read(ctx, s.deps.Accounts, account.Tx.CountMail); err != nil {
		return err
	}
	return s.deps.Sessions.Ping(ctx)
}

// Sweep deletes the records that have expired.
func (s *Service) Sweep(ctx context.Context) error {
	s.principals.Sweep(s.deps.Now())
	if s.signer.Load() != nil { // or nothing has been signed, and asking for the cache would make it
		s.assertions().Sweep(s.deps.Now())
	}
	err := account.Drain(ctx, s.deps.Accounts, func(tx account.Tx, limit int) (int, error) { return tx.SweepEmailTokens(s.now(), limit) })
	if err != nil {
		return err
	}
	return s.deps.Sessions.Sweep(ctx)
}

func (s *Service) now() time.Time { return account.Timestamp(s.deps.Now()) }

// startTimingPadding returns a function that waits for the next multiple of Pace from now,
// which hides what work was done in between. Hanging up does not cut it short:
// a client that shuts only its half of the connection still reads the answer.
func (s *Service) startTimingPadding() (wait func()) {
	began := time.Now()
	return func() {
		if s.deps.TimingPadding > 0 {
			time.Sleep(s.deps.TimingPadding - time.Since(began)%s.deps.TimingPadding)
		}
	}
}

func (s *Service) record(request RequestInfo, event audit.Event) {
	event.IP = request.ip()
	if request.Actor != event.User {
		event.Actor = request.Actor
	}
	s.deps.Audit.Record(event)
}

// recordFailure records a failure, and returns it.
func (s *Service) recordFailure(request RequestInfo, event audit.Event, err error) error {
	code := errcode.Of(err)
	event.Reason = string(code)
	if err.Error() != code.Error() {
		event.Cause = err
	}
	s.record(request, event)
	return err
}
