package pgaccounts

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/gatehouse/gatehouse/internal/formats"
)

// selectVersion gives one row, a formats.Version. It reads oldest by way of JSON because format 1 lacks that column.
const selectVersion = `select coalesce(max(format), 0) as format,
	coalesce(max(coalesce((to_json(f) ->> 'oldest')::integer, format)), 0) as oldest from gatehouse_formats f`

func checkVersion(version formats.Version) error {
	if err := version.Check(formats.Accounts); err != nil {
		return fmt.Errorf("it holds accounts %w", err)
	}
	return nil
}

// Format returns the format of the tables.
func (s *Store) Format(ctx context.Context) (format int, err error) {
	err = s.view(ctx, func(t *tx) error {
		format, err = t.format()
		return err
	})
	return format, err
}

// format is zero for a database without our tables. It returns an error for a format that this release may not use.
func (t *tx) format() (int, error) {
	// A look-up by name could be answered from PostgreSQL's catalogue cache, which may be from before the wait for the lock.
	tables, err := t.count(`select count(*) from pg_tables where tablename = 'gatehouse_formats' and schemaname = any(current_schemas(false))`)
	if err != nil || tables == 0 {
		return 0, err
	}
	version, err := first(query(t, pgx.RowToStructByPos[formats.Version], selectVersion))
	if err != nil {
		return 0, err
	}
	if err := checkVersion(version); err != nil {
		return 0, fmt.Errorf("postgres: %w", err)
	}
	return version.Format, nil
}

// requireUsableFormat fails the transaction if another node has migrated the tables beyond this
// release. Migrations hold the writers' lock too, so none can come between this and the commit.
func (t *tx) requireUsableFormat() {
	t.queued.Queue(selectVersion).QueryRow(func(row pgx.Row) error {
		var version formats.Version
		if err := row.Scan(&version.Format, &version.MinCompatible); err != nil {
			return err
		}
		return checkVersion(version)
	})
	// The check above gives a readable error, but comes too late if the commit is sent in the same
	// batch. So the server must fail as well, which this makes it do by dividing by zero.
	t.queued.Queue(`select 1 / (oldest <= $1)::integer from (`+selectVersion+`) stamp`, formats.Accounts)
}
