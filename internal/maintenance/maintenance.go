// Package maintenance holds the operations on an installation as a whole:
// import, export, backup, restore, reseal and doctor.
package maintenance

import (
	"context"
	"fmt"

	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/formats"
)

// A Service runs maintenance operations with an admin's authority.
type Service struct {
	admin  *auth.Admin
	config *auth.Config
	deps   auth.Dependencies
	// storedFormat returns the format of the account store.
	storedFormat func(context.Context) (int, error)
}

// New takes the same config and dependencies as the auth.Services that admin came from.
func New(admin *auth.Admin, config *auth.Config, deps auth.Dependencies, storedFormat func(context.Context) (int, error)) *Service {
	return &Service{admin: admin, config: config, deps: deps, storedFormat: storedFormat}
}

// checkFormatIsKnown refuses a store that a newer release has migrated. This release may still serve
// from it, but a backup would leave out, and a restore leave behind, any kind of record that it does not know.
func (s *Service) checkFormatIsKnown(ctx context.Context) error {
	format, err := s.storedFormat(ctx)
	if err != nil {
		return err
	}
	if format > formats.Accounts {
		return fmt.Errorf("the store is in format %d, and may hold kinds of record that this release (format %d) does not know; "+
			"back up and restore with the newer release", format, formats.Accounts)
	}
	return nil
}
