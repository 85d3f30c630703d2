package pgaccounts

import (
	"context"
	_ "embed"
	"fmt"

	"github.com/gatehouse/gatehouse/internal/formats"
)

var (
	//go:embed migrations/001.sql
	format1 string
	//go:embed migrations/002.sql
	format2 string
)

// A migration takes the tables from one format to the next.
type migration struct {
	// minCompatible is the lowest format that a release must support to use the tables afterwards.
	minCompatible int
	script        string
}

// migrations[n] takes the tables from format n to format n+1. Never edit a released one.
var migrations = []migration{
	{minCompatible: 1, script: format1},
	{minCompatible: 2, script: format2},
}

// Migrate brings older tables to this release's format.
func (s *Store) Migrate(ctx context.Context) (formats.MigrationResult, error) {
	return s.migrate(ctx, migrations, func(format int) bool { return format < len(migrations) })
}

// createTables leaves existing tables as they are, whatever their format.
func (s *Store) createTables(ctx context.Context) error {
	_, err := s.migrate(ctx, migrations, func(format int) bool { return format == 0 })
	return err
}

// migrate is safe when nodes start together: it holds the writers' lock, and
// commits all of its steps or none.
func (s *Store) migrate(ctx context.Context, steps []migration, shouldRun func(format int) bool) (formats.MigrationResult, error) {
	format, err := s.Format(ctx)
	result := formats.MigrationResult{From: format, To: format}
	if err != nil || !shouldRun(format) {
		return result, err
	}
	err = s.withWritersLock(ctx, func(t *tx) error {
		format, err := t.format()
		result = formats.MigrationResult{From: format, To: format}
		if err != nil || !shouldRun(format) {
			return err
		}
		for _, step := range steps[format:] {
			result.To++
			if _, err := t.conn.Exec(ctx, step.scriptFor(result.To)); err != nil {
				return fmt.Errorf("postgres: bringing the tables to format %d: %w; nothing was changed. The database's user must be "+
					"allowed to create tables and must own Gatehouse's, and no long transaction, such as pg_dump, may be using them", result.To, err)
			}
		}
		return nil
	})
	return result, err
}

func (m migration) scriptFor(format int) string {
	stamp := fmt.Sprintf("(format, oldest) values (%d, %d)", format, m.minCompatible)
	if format == 1 {
		stamp = "(format) values (1)" // format 2 adds the other column
	}
	return `create table if not exists gatehouse_formats (format integer primary key, applied_at timestamptz not null default now());
		` + m.script + `; insert into gatehouse_formats ` + stamp
}
