package pgaccounts

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/jackc/pgx/v5"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/storedjson"
)

const maxQueued = 200

// A tx sends statements that return nothing along with the next that does, since
// every round trip of a writer holds up all the others.
type tx struct {
	ctx      context.Context
	conn     *pgx.Conn
	timeout  time.Duration
	writable bool

	queued pgx.Batch
	// failed is the first error. It fails all that follows, the commit included.
	failed error
}

func (t *tx) exec(sql string, args ...any) error {
	if !t.writable {
		return errors.New("a view cannot write")
	}
	t.queued.Queue(sql, args...)
	if t.queued.Len() < maxQueued {
		return t.failed
	}
	return t.flush()
}

func (t *tx) flush() error {
	batch := t.queued
	t.queued = pgx.Batch{}
	if t.failed == nil {
		t.failed = t.ctx.Err()
	}
	if t.failed != nil {
		return t.failed
	}
	ctx, cancel := t.step()
	defer cancel()
	if err := t.conn.SendBatch(ctx, &batch).Close(); err != nil {
		t.failed = fmt.Errorf("postgres: %w", err)
	}
	return t.failed
}

// step returns the context of one round trip. It ignores the caller's cancellation, because cancelling a query closes its
// connection. A view does keep the caller's deadline: the gate has under a second to recheck an open stream.
func (t *tx) step() (context.Context, context.CancelFunc) {
	deadline := time.Now().Add(t.timeout)
	if callers, set := t.ctx.Deadline(); set && !t.writable && callers.Before(deadline) {
		deadline = callers
	}
	return context.WithDeadline(context.WithoutCancel(t.ctx), deadline)
}

func (t *tx) rollBack() {
	const idle = 'I'
	if t.conn.IsClosed() || t.conn.PgConn().TxStatus() == idle {
		return
	}
	// This ignores the caller's deadline too, which may have passed on a healthy connection.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(t.ctx), t.timeout)
	defer cancel()
	_, _ = t.conn.Exec(ctx, "rollback") // if it fails, the pool closes the connection
}

func query[T any](t *tx, scan pgx.RowToFunc[T], sql string, args ...any) (found []T, err error) {
	t.queued.Queue(sql, args...).Query(func(rows pgx.Rows) (err error) {
		found, err = pgx.CollectRows(rows, scan)
		return err
	})
	err = t.flush()
	return found, err
}

// records runs a query whose one column is a record.
func records[T any](t *tx, sql string, args ...any) ([]T, error) {
	return query(t, func(row pgx.CollectableRow) (record T, _ error) {
		var encoded []byte
		if err := row.Scan(&encoded); err != nil {
			return record, err
		}
		return storedjson.Unmarshal[T](encoded)
	}, sql, args...)
}

func first[T any](found []T, err error) (record T, _ error) {
	if err != nil {
		return record, err
	}
	if len(found) == 0 {
		return record, account.ErrNotFound
	}
	return found[0], nil
}

func (t *tx) count(sql string, args ...any) (int, error) {
	return first(query(t, pgx.RowTo[int], sql, args...))
}

// put runs a statement whose first parameter is a record. It is encoded at once,
// as the caller may go on to change it.
func put[T any](t *tx, sql string, record T, args ...any) error {
	encoded, err := storedjson.Marshal(record)
	if err != nil {
		return err
	}
	return t.exec(sql, append([]any{string(encoded)}, args...)...)
}

const escape = "\x01"

// key escapes a string that a text column would refuse. Different strings stay different.
func key[S ~string](value S) string {
	text := string(value)
	if utf8.ValidString(text) && !strings.ContainsAny(text, "\x00"+escape) {
		return text
	}
	return escape + hex.EncodeToString([]byte(text))
}

// fromKey undoes key.
func fromKey(stored string) string {
	if encoded, escaped := strings.CutPrefix(stored, escape); escaped {
		text, _ := hex.DecodeString(encoded)
		return string(text)
	}
	return stored
}

func each[T, K any](list []T, key func(T) K) []K {
	keys := make([]K, len(list))
	for i, item := range list {
		keys[i] = key(item)
	}
	return keys
}
