package account

import (
	"context"
	"errors"
	"time"

	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/storedjson"
)

// The errors of a store that is working.
var (
	ErrNotFound      = errors.New("no such record")
	ErrEmailTaken    = errors.New("the email address belongs to another user")
	ErrIdentityTaken = errors.New("the identity belongs to another user")
	ErrTokenTaken    = errors.New("the API token belongs to another user")
	ErrProviderTwice = errors.New("a user can have one identity of each provider")
)

// A Store keeps accounts. Every backend passes package accounttest.
type Store interface {
	// View runs read on one consistent snapshot.
	View(ctx context.Context, read func(Tx) error) error
	// Update runs write once; writes are serialised. Its changes are made all
	// together or not at all. If Update returns nil, they are on disk. If write
	// returns an error, none were made. After any other error the outcome is unknown:
	// the commit may have succeeded though its reply was lost, so the caller must
	// invalidate its caches as it would after a success.
	Update(ctx context.Context, write func(Tx) error) error
}

// A Tx is a transaction. Look-ups of one record return ErrNotFound for a missing
// one; deleting a missing record is no error.
type Tx interface {
	Users
	Orgs
	EmailTokens
	Outbox
	Events
	Settings
	SessionTombstones
	InvalidationLog
}

// Users keeps users, unique by id, by email address, by each identity and by each API token.
type Users interface {
	User(id UserID) (User, error)
	UserByEmail(email Email) (User, error)
	UserByIdentity(key IdentityKey) (User, error)
	UserByAPIToken(digest secret.Digest) (User, error)
	// Users lists users in the order of their email addresses.
	Users(page UserPage) ([]User, error)
	// UsersWithRole lists up to limit holders of a site-wide role, in any state.
	UsersWithRole(role string, limit int) ([]User, error)
	// PutUser creates or replaces a user. It never lowers SessionEpoch. After
	// one of this package's errors nothing has changed, and the transaction can go on.
	// Replacing a user also publishes an invalidation of them, as does DeleteUser.
	PutUser(user User) error
	// AddUsers creates users in their order, and says which it did. It skips
	// one whose id is taken, or whom PutUser would refuse.
	AddUsers(users []User) (added []bool, err error)
	DeleteUser(id UserID) error
}

// A UserPage selects up to Limit users whose email address starts with Prefix and sorts after After.
type UserPage struct {
	Prefix string
	After  Email
	Limit  int
}

// Orgs keeps organisations. Memberships are stored with their users.
type Orgs interface {
	Org(id OrgID) (Org, error)
	// Orgs lists up to limit organisations whose id sorts after the one given.
	Orgs(after OrgID, limit int) ([]Org, error)
	Members(id OrgID) ([]User, error)
	PutOrg(org Org) error
	DeleteOrg(id OrgID) error
}

// EmailTokens keeps the single-use tokens of emailed links. Lists include expired ones, in no order.
type EmailTokens interface {
	EmailToken(digest secret.Digest) (EmailToken, error)
	EmailTokensTo(email Email) ([]EmailToken, error)
	EmailTokensOf(user UserID) ([]EmailToken, error)
	// Invitations lists those to an organisation, or with no id those to the site alone.
	Invitations(org OrgID) ([]EmailToken, error)
	// EmailTokens lists up to limit tokens whose digest sorts after the one given.
	EmailTokens(after secret.Digest, limit int) ([]EmailToken, error)
	CountEmailTokens() (int, error)
	PutEmailToken(token EmailToken) error
	DeleteEmailToken(digest secret.Digest) error
	// SweepEmailTokens deletes up to limit tokens whose KeepUntil has come, and counts them.
	SweepEmailTokens(now time.Time, limit int) (int, error)
}

// Outbox keeps mail until it is sent.
type Outbox interface {
	// DueMail lists up to limit messages whose NextAttempt has come, earliest first.
	DueMail(now time.Time, limit int) ([]QueuedMail, error)
	CountMail() (int, error)
	PutMail(mail QueuedMail) error
	DeleteMail(id string) error
}

// Events keeps the audit log.
type Events interface {
	// AddEvent stores an event under a Seq above any given out before.
	AddEvent(event Event) error
	// Events lists the events that pass the filter, highest Seq first.
	Events(filter EventFilter) ([]Event, error)
	// EventsAfter lists up to limit events whose Seq is above the one given, lowest first.
	EventsAfter(seq uint64, limit int) ([]Event, error)
	// TrimEvents deletes up to limit failures, or up to limit other events, and
	// counts them. Oldest first, it takes those from before cutoff and those
	// beyond the newest keep.
	TrimEvents(failures bool, cutoff time.Time, keep, limit int) (int, error)
	// DeleteEventsOf deletes the events whose User is the one given, and erases
	// the Address of those whose Actor is.
	DeleteEventsOf(user UserID) error
}

// Settings keeps the few values that belong to the installation as a whole.
type Settings interface {
	Setting(name string) ([]byte, error)
	// SettingNames lists them all, in order.
	SettingNames() ([]string, error)
	// SettingsAmong returns those of the names that have a value, in no order.
	SettingsAmong(names []string) ([]string, error)
	PutSetting(name string, value []byte) error
}

// A SessionTombstone says that a session has ended, whatever a session store that has
// lost writes may say.
type SessionTombstone struct {
	Session secret.Digest `json:"session"`
	// User is whose cache entries other nodes must invalidate. It is not stored, because it would outlast a purge.
	User UserID `json:"-"`
	// KeepUntil is when the session would have expired, plus a margin for clocks.
	KeepUntil time.Time `json:"keepUntil"`

	Unknown storedjson.Unknown `json:"-"`
}

// InvalidationLog tells the other nodes that share the store, if it can be shared, whose cached sessions are stale.
type InvalidationLog interface {
	// PublishInvalidation appends a user to the log. Replacing or deleting a user does that by itself, and so does PutSessionTombstone.
	PublishInvalidation(user UserID) error
}

// SessionTombstones keeps the tombstones of deleted sessions; see session.WithTombstones.
type SessionTombstones interface {
	// TombstonedAmong returns those of the sessions that have a SessionTombstone, in no order.
	TombstonedAmong(sessions ...secret.Digest) ([]secret.Digest, error)
	// SessionTombstones lists up to limit whose Session sorts after the one given.
	SessionTombstones(after secret.Digest, limit int) ([]SessionTombstone, error)
	PutSessionTombstone(tombstone SessionTombstone) error
	// SweepSessionTombstones deletes up to limit whose KeepUntil has come, and counts them.
	SweepSessionTombstones(now time.Time, limit int) (int, error)
}

// Read returns what read finds in one View.
func Read[T any](ctx context.Context, store Store, read func(Tx) (T, error)) (found T, err error) {
	err = store.View(ctx, func(tx Tx) error {
		found, err = read(tx)
		return err
	})
	return found, err
}

// Optional turns a look-up's ErrNotFound into a nil record.
func Optional[T any](record T, err error) (*T, error) {
	switch {
	case errors.Is(err, ErrNotFound):
		return nil, nil
	case err != nil:
		return nil, err
	}
	return &record, nil
}

// A Scrubber is a store that can overwrite what its file still holds of deleted records.
type Scrubber interface {
	Scrub(ctx context.Context) error
}

// EndOfTime is after every record's time, and within what every store can compare.
var EndOfTime = time.Date(9999, time.January, 1, 0, 0, 0, 0, time.UTC)

// AllMail lists the whole outbox, whose size is bounded.
func AllMail(tx Outbox) ([]QueuedMail, error) {
	queued, err := tx.CountMail()
	if err != nil {
		return nil, err
	}
	return tx.DueMail(EndOfTime, queued)
}

// DrainBatch keeps each of Drain's transactions short, so that other writers get their turn.
const DrainBatch = 1000

// Drain repeats a deletion until it falls short of its limit.
func Drain(ctx context.Context, store Store, remove func(tx Tx, limit int) (removed int, err error)) error {
	for removed := DrainBatch; removed == DrainBatch && ctx.Err() == nil; {
		err := store.Update(ctx, func(tx Tx) (err error) {
			removed, err = remove(tx, DrainBatch)
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}
