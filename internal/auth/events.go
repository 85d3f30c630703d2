package auth

import (
	"context"
	"errors"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
)

// Events returns up to MaxPage stored events, newest first. It checks nobody's
// authority. The filter's User may be an address, and its Kind is read by audit.ParseKind.
func (s *Service) Events(ctx context.Context, filter account.EventFilter) ([]account.Event, error) {
	filter.Limit = pageSize(filter.Limit)
	if filter.Kind != "" {
		kind, known := audit.ParseKind(filter.Kind)
		if !known {
			return nil, errcode.InvalidEventKind
		}
		filter.Kind = string(kind)
	}
	if journal, ok := s.deps.Audit.(audit.Flusher); ok {
		_ = journal.Flush(ctx) // a full disk must not hide what is stored already
	}
	return account.Read(ctx, s.deps.Accounts, func(tx account.Tx) (events []account.Event, err error) {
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
	if errors.Is(err, errcode.NotFound) && !strings.Contains(idOrEmail, "@") {
		return account.UserID(idOrEmail), nil
	}
	return user.ID, err
}

// OwnEvents returns the caller's events, newest first, without the network
// address of anyone else who acted on their account.
func (s *Service) OwnEvents(ctx context.Context, principal *Principal, filter account.EventFilter) ([]account.Event, error) {
	if _, err := s.readUserOf(ctx, principal, anySignIn); err != nil {
		return nil, err
	}
	filter.User = principal.ID
	events, err := s.Events(ctx, filter)
	for i := range events {
		if events[i].Actor != "" {
			events[i].Address = ""
		}
	}
	return events, err
}

// A NamedEvent is an event with the present names of those in it that still exist.
type NamedEvent struct {
	account.Event
	UserEmail  account.Email `json:"userEmail,omitempty"`
	ActorEmail account.Email `json:"actorEmail,omitempty"`
	OrgName    string        `json:"orgName,omitempty"`
}

// NameEvents looks up the users and organisations of events.
func (s *Service) NameEvents(ctx context.Context, events []account.Event) ([]NamedEvent, error) {
	return account.Read(ctx, s.deps.Accounts, func(tx account.Tx) ([]NamedEvent, error) {
		named, users, orgs := []NamedEvent{}, map[account.UserID]account.User{}, map[account.OrgID]account.Org{}
		for _, event := range events {
			err := errors.Join(lookUp(users, event.User, tx.User), lookUp(users, event.Actor, tx.User), lookUp(orgs, event.Org, tx.Org))
			if err != nil {
				return nil, err
			}
			named = append(named, NamedEvent{event, users[event.User].Email, users[event.Actor].Email, orgs[event.Org].Name})
		}
		return named, nil
	})
}

// lookUp reads a record once. A missing one is kept as the zero value.
func lookUp[ID ~string, Record any](known map[ID]Record, id ID, read func(ID) (Record, error)) (err error) {
	if _, done := known[id]; done || id == "" {
		return nil
	}
	if known[id], err = read(id); errors.Is(err, account.ErrNotFound) {
		return nil
	}
	return err
}
