package pgaccounts

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/formats"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// logLength is how far a node can fall behind before it must empty its cache.
const logLength = 10_000

// PublishInvalidation appends the user to the invalidation log, the table gatehouse_revocations.
// Because of the writers' lock, entries become visible in the order of their numbers.
func (t *tx) PublishInvalidation(user account.UserID) error {
	return t.exec(`with
		head as (select max(seq) as last from gatehouse_revocations),
		trimmed as (delete from gatehouse_revocations where seq = (select last from head) - $2)
		insert into gatehouse_revocations (seq, user_id) select last + 1, $1 from head`, key(user), logLength)
}

// A Cache holds what was read about users.
type Cache interface {
	Invalidate(user account.UserID)
	InvalidateAll()
}

type logEntry struct {
	Seq  int64
	At   time.Time
	User string
	formats.Version
}

// NewPoller returns a function that applies to the cache every log entry committed before the call began. Calls must not overlap.
func (s *Store) NewPoller(cache Cache) func(context.Context) error {
	last := logEntry{Seq: math.MaxInt64} // matches no entry, so the first poll invalidates everything
	return func(ctx context.Context) error {
		entries, err := s.readLog(ctx, last.Seq)
		if err != nil {
			return err
		}
		// The entry last seen is gone if the log has moved on, and differs if the database was rolled back.
		if entries[0].Seq != last.Seq || !entries[0].At.Equal(last.At) {
			cache.InvalidateAll()
		}
		for _, entry := range entries[1:] {
			cache.Invalidate(account.UserID(fromKey(entry.User)))
		}
		last = entries[len(entries)-1]
		return nil
	}
}

// readLog returns the entries from one number on, or else the newest. It reads the format too,
// and makes the whole store fail while that is too new for this release.
func (s *Store) readLog(ctx context.Context, from int64) ([]logEntry, error) {
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	rows, _ := s.pollPool.Query(ctx, `select seq, at, user_id, stamp.format, stamp.oldest from gatehouse_revocations, (`+selectVersion+`) stamp
		where seq >= least($1, (select max(seq) from gatehouse_revocations)) order by seq`, from)
	entries, err := pgx.CollectRows(rows, pgx.RowToStructByPos[logEntry])
	if err != nil {
		s.pool.Reset() // its connections have probably gone too
		return nil, fmt.Errorf("postgres: %w", err)
	}
	if len(entries) == 0 {
		return nil, errors.New("postgres: the table gatehouse_revocations was emptied; fix it with: " +
			"set gatehouse.format = 2; insert into gatehouse_revocations (seq, user_id) values (0, '')")
	}
	if err := checkVersion(entries[0].Version); err != nil {
		err = fmt.Errorf("postgres: %w", err)
		s.tooNew.Store(&err)
		return nil, err
	}
	s.tooNew.Store(nil)
	return entries, nil
}

func (t *tx) TombstonedAmong(sessions ...secret.Digest) ([]secret.Digest, error) {
	ended, err := records[account.SessionTombstone](t, `select record from gatehouse_sign_outs where session = any($1)`,
		each(sessions, func(id secret.Digest) []byte { return id[:] }))
	return each(ended, func(s account.SessionTombstone) secret.Digest { return s.Session }), err
}

func (t *tx) SessionTombstones(after secret.Digest, limit int) ([]account.SessionTombstone, error) {
	return records[account.SessionTombstone](t, `select record from gatehouse_sign_outs where session > $1 order by session limit $2`, after[:], limit)
}

func (t *tx) PutSessionTombstone(tombstone account.SessionTombstone) error {
	if err := t.PublishInvalidation(tombstone.User); err != nil {
		return err
	}
	return put(t, `insert into gatehouse_sign_outs (record, session, keep_until) values ($1, $2, $3)
		on conflict (session) do update set record = $1, keep_until = $3`, tombstone, tombstone.Session[:], tombstone.KeepUntil)
}

func (t *tx) SweepSessionTombstones(now time.Time, limit int) (int, error) {
	return t.count(`with swept as (delete from gatehouse_sign_outs where session = any(array(
		select session from gatehouse_sign_outs where keep_until <= $1 order by keep_until limit $2)) returning 1)
		select count(*) from swept`, now, limit)
}
