package pgaccounts

import (
	"fmt"
	"math"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/storedjson"
)

func (t *tx) events(clauses string, args ...any) ([]account.Event, error) {
	return query(t, func(row pgx.CollectableRow) (account.Event, error) {
		var encoded []byte
		var seq uint64
		if err := row.Scan(&encoded, &seq); err != nil {
			return account.Event{}, err
		}
		event, err := storedjson.Unmarshal[account.Event](encoded)
		event.Seq = seq
		return event, err
	}, "select record, seq from gatehouse_events "+clauses, args...)
}

func (t *tx) AddEvent(event account.Event) error {
	event.Seq = 0 // it has a column
	return put(t, `insert into gatehouse_events (record, at, kind, user_id, actor, failed) values ($1, $2, $3, $4, nullif($5, ''), $6)`,
		event, event.At, key(event.Kind), key(event.User), key(event.Actor), event.Failed())
}

func (t *tx) Events(filter account.EventFilter) ([]account.Event, error) {
	clauses, args := "where true", []any{filter.Limit}
	// Only the conditions in use are written, so that each mix gets a plan with the right index.
	and := func(used bool, condition string, value any) {
		if used {
			args = append(args, value)
			clauses += fmt.Sprintf(" and %s $%d", condition, len(args))
		}
	}
	and(filter.User != "", "user_id =", key(filter.User))
	and(filter.Kind != "", "kind =", key(filter.Kind))
	and(!filter.Since.IsZero(), "at >=", filter.Since)
	and(!filter.Until.IsZero(), "at <", filter.Until)
	and(filter.Before != 0, "seq <", min(filter.Before, math.MaxInt64))
	return t.events(clauses+" order by seq desc limit $1", args...)
}

func (t *tx) EventsAfter(seq uint64, limit int) ([]account.Event, error) {
	return t.events(`where seq > $1 order by seq limit $2`, min(seq, math.MaxInt64), limit)
}

func (t *tx) TrimEvents(failures bool, cutoff time.Time, keep, limit int) (int, error) {
	return t.count(`with
		oldest as (select seq, at from gatehouse_events where failed = $1 order by seq limit $4),
		last_beyond as (select seq from gatehouse_events where failed = $1 order by seq desc offset $3 limit 1),
		trimmed as (delete from gatehouse_events where seq = any(array(
			select seq from oldest where at < $2 or seq <= (select seq from last_beyond))) returning 1)
		select count(*) from trimmed`, failures, cutoff, keep, limit)
}

func (t *tx) DeleteEventsOf(user account.UserID) error {
	acts, err := t.events(`where actor = $1`, key(user))
	if err != nil {
		return err
	}
	for _, act := range acts {
		seq := act.Seq
		act.Seq, act.Address = 0, ""
		if err := put(t, `update gatehouse_events set record = $1 where seq = $2`, act, seq); err != nil {
			return err
		}
	}
	return t.exec(`delete from gatehouse_events where user_id = $1`, key(user))
}
