package auth

import (
	"context"
	"errors"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
)

// events returns up to MaxPage stored events, newest first. It checks nobody's authority.
// The filter's User may be an email address, and its Kind is read by audit.ParseKind.
func (c *core) events(ctx context.Context, filter account.EventFilter) ([]account.Event, error) {
	filter.Limit = pageSize(filter.Limit)
	if filter.Kind != "" {
		kind, known := audit.ParseKind(filter.Kind)
		if !known {
			return nil, errcode.InvalidEventKind
		}
		filter.Kind = string(kind)
	}
	if journal, ok := c.Audit.(audit.Flusher); ok {
		_ = journal.Flush(ctx) // a full disk must not hide what is stored already
	}
	return account.Read(ctx, c.Accounts, func(tx account.Tx) (events []account.Event, err error) {
		if filter.User != "" {
			if filter.User, err = subjectOfEvents(tx, string(filter.User)); err != nil {
				return nil, err
			}
		}
		events, err = tx.Events(filter)
		return append([]account.Event{}, events...), err
	})
}

// subjectOfEvents returns the user id to filter events by. It accepts an unknown id, because the event of a purge outlives its user.
func subjectOfEvents(tx account.Users, idOrEmail string) (account.UserID, error) {
	user, err := findUser(tx, idOrEmail)
	if errors.Is(err, errcode.NotFound) && !strings.Contains(idOrEmail, "@") {
		return account.UserID(idOrEmail), nil
	}
	return user.ID, err
}
