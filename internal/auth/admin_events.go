package auth

import (
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/account"
)

// Events returns up to MaxPage audit events, newest first. The filter's User may be
// an email address, and its Kind is read by audit.ParseKind.
func (a *Admin) Events(ctx context.Context, filter account.EventFilter) ([]account.Event, error) {
	return a.core.events(ctx, filter)
}

// A NamedEvent is an event with the current names of its user, actor and organisation, where they still exist.
type NamedEvent struct {
	account.Event
	UserEmail  account.Email `json:"userEmail,omitempty"`
	ActorEmail account.Email `json:"actorEmail,omitempty"`
	OrgName    string        `json:"orgName,omitempty"`
}

// NameEvents adds the email addresses and organisation names to events.
func (a *Admin) NameEvents(ctx context.Context, events []account.Event) ([]NamedEvent, error) {
	return account.Read(ctx, a.core.Accounts, func(tx account.Tx) ([]NamedEvent, error) {
		named, users, orgs := []NamedEvent{}, map[account.UserID]account.User{}, map[account.OrgID]account.Org{}
		for _, event := range events {
			if err := lookUp(users, event.User, tx.User); err != nil {
				return nil, err
			}
			if err := lookUp(users, event.Actor, tx.User); err != nil {
				return nil, err
			}
			if err := lookUp(orgs, event.Org, tx.Org); err != nil {
				return nil, err
			}
			named = append(named, NamedEvent{event, users[event.User].Email, users[event.Actor].Email, orgs[event.Org].Name})
		}
		return named, nil
	})
}

// lookUp reads a record into known, unless it is there already. A missing record is kept as the zero value.
func lookUp[ID ~string, Record any](known map[ID]Record, id ID, read func(ID) (Record, error)) (err error) {
	if _, done := known[id]; done || id == "" {
		return nil
	}
	known[id], err = read(id)
	if errors.Is(err, account.ErrNotFound) {
		return nil
	}
	return err
}
