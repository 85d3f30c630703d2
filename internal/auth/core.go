package auth

import (
	"cmp"
	"context"
	"sync/atomic"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/flow"
	"github.com/gatehouse/gatehouse/internal/mfa"
	"github.com/gatehouse/gatehouse/internal/ratelimit"
)

// core holds what all the public types share: the config, the stores, transactions, the audit log and mail.
// It checks nobody's authority, so it stays private.
type core struct {
	Dependencies
	config *Config
	// passkeys is nil where browsers would not offer them.
	passkeys *mfa.Passkeys
	limiter  ratelimit.Limiter
	flows    flow.Store

	// These are pointers because AsAdmin copies the core.
	signer *atomic.Pointer[cachedSigner]
	// serials is the last number given to a principal; see Principal.serial.
	serials *atomic.Uint64
	// mailRequests counts the calls of handleMailRequest that are in progress.
	mailRequests *atomic.Int32
}

func newCore(config Config, deps Dependencies) (*core, error) {
	passkeys, err := mfa.NewPasskeys(config.Site)
	if err != nil {
		return nil, err
	}
	deps.CacheCounts = cmp.Or(deps.CacheCounts, new(CacheCounts))
	limiter := ratelimit.Limiter{Counters: deps.Sessions, Keys: deps.Keys}
	return &core{
		Dependencies: deps, config: &config, passkeys: passkeys, limiter: limiter,
		flows:  flow.Store{Backend: deps.Sessions, Keys: deps.Keys, Limiter: limiter},
		signer: new(atomic.Pointer[cachedSigner]), serials: new(atomic.Uint64), mailRequests: new(atomic.Int32),
	}, nil
}

func (c *core) now() time.Time { return account.Timestamp(c.Now()) }

// startTimingPadding returns a function that waits until the time since this call is a multiple of
// TimingPadding, which hides what work was done in between. A cancelled request does not cut the wait short: a
// client that closes only its half of the connection can still read the response.
func (c *core) startTimingPadding() (wait func()) {
	began := time.Now()
	return func() {
		if c.TimingPadding > 0 {
			time.Sleep(c.TimingPadding - time.Since(began)%c.TimingPadding)
		}
	}
}

// record adds an event to the audit log, with the request's IP address and actor.
func (c *core) record(request RequestInfo, event audit.Event) {
	event.IP = request.ip()
	if request.Actor != event.User {
		event.Actor = request.Actor
	}
	c.Audit.Record(event)
}

// recordFailure adds an event with err's code as its reason to the audit log, and returns err.
func (c *core) recordFailure(request RequestInfo, event audit.Event, err error) error {
	code := errcode.Of(err)
	event.Reason = string(code)
	if err.Error() != code.Error() {
		event.Cause = err
	}
	c.record(request, event)
	return err
}

func (c *core) readUser(ctx context.Context, id account.UserID) (account.User, error) {
	return account.Read(ctx, c.Accounts, func(tx account.Tx) (account.User, error) { return tx.User(id) })
}

// hasMail reports whether mail can be sent.
func (c *core) hasMail() bool { return c.Outbox != nil }

// hasPasskeys reports whether browsers offer passkeys at the public URL.
func (c *core) hasPasskeys() bool { return c.passkeys != nil }
