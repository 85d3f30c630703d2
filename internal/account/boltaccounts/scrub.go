package boltaccounts

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/boltdb"
)

// Scrub implements account.Scrubber.
func (s *Store) Scrub(ctx context.Context) error { return boltdb.Scrub(ctx, s.db) }
