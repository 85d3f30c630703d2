package pgaccounts

import (
	"context"
	_ "embed"
	"fmt"
)

//go:embed migrations/001.sql
var format1 string

// migrations[n] takes the tables from format n to format n+1. A released one never changes.
var migrations = []string{format1}

// migrate is safe when nodes start together: it holds the writers' lock, and
// commits all of its steps or none.
func (s *Store) migrate(ctx context.Context) error {
	var format int
	err := s.view(ctx, func(t *tx) (err error) {
		format, err = t.format()
		return err
	})
	if err != nil || format == len(migrations) {
		return err
	}
	return s.update(ctx, func(t *tx) error {
		format, err := t.format()
		if err != nil {
			return err
		}
		for ; format < len(migrations); format++ {
			script := fmt.Sprintf(`create table if not exists gatehouse_formats (format integer primary key, applied_at timestamptz not null default now());
				%s; insert into gatehouse_formats (format) values (%d)`, migrations[format], format+1)
			if _, err := t.conn.Exec(ctx, script); err != nil {
				return fmt.Errorf("postgres: bringing the tables to format %d: %w; the database's user must be allowed to create tables", format+1, err)
			}
		}
		return nil
	})
}

// format is zero for a database without our tables.
func (t *tx) format() (int, error) {
	// A look-up by name could answer from a cache that predates the wait for the lock.
	tables, err := t.count(`select count(*) from pg_tables where tablename = 'gatehouse_formats' and schemaname = any(current_schemas(false))`)
	if err != nil || tables == 0 {
		return 0, err
	}
	format, err := t.count(`select coalesce(max(format), 0) from gatehouse_formats`)
	if err != nil {
		return 0, err
	}
	return format, checkFormat(format)
}

func checkFormat(format int) error {
	if format > len(migrations) {
		return fmt.Errorf("postgres: it holds accounts in format %d, and this release reads format %d; upgrade Gatehouse", format, len(migrations))
	}
	return nil
}
