package auth

import (
	"context"
	"errors"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
)

// ErrInvalidEventKind refuses a filter that could match nothing.
const ErrInvalidEventKind Code = "InvalidEventKind"

// Events returns up to MaxPage stored events, newest first. It checks nobody's
// authority. The filter's User may be an address, and its Kind is read by audit.ParseKind.
func (s *Service) Events(ctx context.Context, filter account.EventFilter) ([]account.Event, error) {
	filter.Limit = min(max(filter.Limit, 1), MaxPage)
	if filter.Kind != "" {
		kind, known := audit.ParseKind(filter.Kind)
		if !known {
			return nil, ErrInvalidEventKind
		}
		filter.Kind = string(kind)
	}
	if journal, ok := s.parts.Audit.(audit.Flusher); ok {
		_ = journal.Flush(ctx) // a full disk must not hide what is stored already
	}
	return account.Read(ctx, s.parts.Accounts, func(tx account.Tx) (events []account.Event, err error) {
		if filter.User != "" {
			if filter.User, err = subjectOfEvents(tx, string(filter.User)); err != nil {
				return nil, err
			}
		}
		events, err = tx.Events(filter)
		return append([]account.Event{}, events...), err
	})
}

// subjectOfEvents takes an unknown id as it is: the event of a purge outlives its user.
func subjectOfEvents(tx account.Users, idOrEmail string) (account.UserID, error) {
	user, err := findUser(tx, idOrEmail)
	if errors.Is(err, ErrNotFound) && !strings.Contains(idOrEmail, "@") {
		return account.UserID(idOrEmail), nil
	}
	return user.ID, err
}
