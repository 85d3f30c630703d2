// Package pgaccounts keeps accounts in PostgreSQL, where several nodes can share them.
package pgaccounts

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/formats"
)

const (
	// readTimeout bounds the wait for a connection and for each answer in a View,
	// so that a silent server gets a prompt 503.
	readTimeout = 3 * time.Second
	// writeTimeout bounds each step of an Update, which may wait for other writers.
	writeTimeout = 10 * time.Second

	defaultConnections = 8
)

var beginView = []string{"begin isolation level repeatable read read only"}

var beginUpdate = []string{
	// Each statement must see what the lock's last holder committed.
	"begin isolation level read committed",
	// The server ends a transaction whose node has stalled, before other nodes give up on its lock.
	// Sequential scans are off because a cached plan that uses one becomes slow as a bulk write grows the table.
	`select set_config('idle_in_transaction_session_timeout', '5s', true), set_config('lock_timeout', '9s', true),
		set_config('enable_seqscan', 'off', true), set_config('jit', 'off', true),
		case current_setting('synchronous_commit') when 'off' then set_config('synchronous_commit', 'on', true) end`,
	// migrations/002.sql says what reads this.
	fmt.Sprintf("select set_config('gatehouse.format', '%d', true)", formats.Accounts),
	"select pg_advisory_xact_lock(1734440037)", // "gate" in ASCII
}

// Store is an account.Store.
type Store struct {
	pool *pgxpool.Pool
	// pollPool is apart from pool, so that a rush of cache misses cannot hold up the lease and cause more.
	pollPool *pgxpool.Pool
	// writerSlot keeps waiting writers from taking the readers' connections.
	writerSlot chan struct{}
	// tooNew is set while the poller finds that another node has migrated the tables beyond this release.
	tooNew atomic.Pointer[error]
}

// CheckURL reports what is wrong with a URL, without repeating its password.
func CheckURL(rawURL string) error {
	_, err := parseURL(rawURL)
	return err
}

func parseURL(rawURL string) (*pgxpool.Config, error) {
	const example = "write it like postgres://user:password@127.0.0.1:5432/gatehouse"
	if !strings.HasPrefix(rawURL, "postgres://") && !strings.HasPrefix(rawURL, "postgresql://") {
		return nil, errors.New("not a PostgreSQL URL; " + example)
	}
	config, err := pgxpool.ParseConfig(rawURL)
	if err != nil { // its text quotes the URL
		return nil, errors.New("the URL, one of its options or a file that it names cannot be read; " + example + ", with any punctuation in the password percent-encoded")
	}
	if !strings.Contains(rawURL, "pool_max_conns=") {
		config.MaxConns = defaultConnections
	}
	if config.ConnConfig.ConnectTimeout == 0 {
		config.ConnConfig.ConnectTimeout = readTimeout
	}
	// A standby may not have the latest revocations.
	config.ConnConfig.ValidateConnect = pgconn.ValidateConnectTargetSessionAttrsReadWrite
	return config, nil
}

// OpenAndMigrate is OpenUnmigrated and then Migrate, for a caller that has nothing to check in between.
func OpenAndMigrate(ctx context.Context, rawURL string) (*Store, error) {
	s, err := OpenUnmigrated(ctx, rawURL)
	if err != nil {
		return nil, err
	}
	if _, err := s.Migrate(ctx); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// OpenUnmigrated connects, and creates the tables if there are none.
func OpenUnmigrated(ctx context.Context, rawURL string) (*Store, error) {
	config, err := parseURL(rawURL)
	if err != nil {
		return nil, err
	}
	s := &Store{writerSlot: make(chan struct{}, 1)}
	if s.pool, err = pgxpool.NewWithConfig(context.WithoutCancel(ctx), config.Copy()); err != nil {
		return nil, err
	}
	config.MinConns, config.MinIdleConns, config.MaxConns = 0, 0, 2
	if s.pollPool, err = pgxpool.NewWithConfig(context.WithoutCancel(ctx), config); err != nil {
		s.pool.Close()
		return nil, err
	}
	if err := s.createTables(ctx); err != nil {
		_ = s.Close()
		return nil, err
	}
	return s, nil
}

// Close ends the connections, once they are out of use.
func (s *Store) Close() error {
	s.pool.Close()
	s.pollPool.Close()
	return nil
}

// View implements account.Store.
func (s *Store) View(ctx context.Context, read func(account.Tx) error) error {
	return s.view(ctx, func(t *tx) error { return read(t) })
}

// Update implements account.Store.
func (s *Store) Update(ctx context.Context, write func(account.Tx) error) error {
	return s.update(ctx, func(t *tx) error { return write(t) })
}

func (s *Store) view(ctx context.Context, read func(*tx) error) error {
	return s.run(&tx{ctx: ctx, timeout: readTimeout}, beginView, read)
}

func (s *Store) update(ctx context.Context, write func(*tx) error) error {
	return s.withWritersLock(ctx, func(t *tx) error {
		t.requireUsableFormat()
		return write(t)
	})
}

func (s *Store) withWritersLock(ctx context.Context, write func(*tx) error) error {
	select {
	case s.writerSlot <- struct{}{}:
		defer func() { <-s.writerSlot }()
	case <-time.After(writeTimeout):
		return fmt.Errorf("postgres: still behind other writes after %s", writeTimeout)
	case <-ctx.Done():
		return ctx.Err()
	}
	return s.run(&tx{ctx: ctx, timeout: writeTimeout, writable: true}, beginUpdate, write)
}

func (s *Store) run(t *tx, begin []string, use func(*tx) error) error {
	if err := s.tooNew.Load(); err != nil {
		return *err
	}
	acquiring, cancel := context.WithTimeout(t.ctx, readTimeout)
	defer cancel()
	conn, err := s.pool.Acquire(acquiring)
	if err != nil {
		return fmt.Errorf("postgres: %w", err)
	}
	defer conn.Release()
	t.conn = conn.Conn()
	defer t.rollBack()
	for _, statement := range begin {
		t.queued.Queue(statement)
	}
	if err := use(t); err != nil {
		return err
	}
	t.queued.Queue("commit")
	return t.flush()
}
