// Package audit records what happened to accounts, one structured event each time.
package audit

import (
	"context"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account"
)

// An Event holds no token, code or password, and nothing that a stranger typed.
type Event struct {
	Kind Kind
	// User is whose account it concerns, where that is known.
	User account.UserID
	// Actor is who did it, where that is another user.
	Actor account.UserID
	Org   account.OrgID
	// Provider is the sign-in method.
	Provider string
	// IP is the client's IP address. It is empty for a command.
	IP string
	// Reason is the public error code of a failure.
	Reason string
	// Cause is the real cause of a failure, for the log alone.
	Cause error
}

// A Recorder takes events.
type Recorder interface {
	Record(Event)
}

// A Flusher is a Recorder that stores events a moment after it takes them.
type Flusher interface {
	// Flush returns once the events taken so far are stored.
	Flush(ctx context.Context) error
}

// Log writes events to a logger.
type Log struct {
	Logger *zap.Logger
}

// Record implements Recorder.
func (l Log) Record(event Event) {
	fields := []zap.Field{zap.String("event", string(event.Kind))}
	for _, field := range []struct{ key, value string }{
		{"user_id", string(event.User)},
		{"actor_id", string(event.Actor)},
		{"org_id", string(event.Org)},
		{"provider", event.Provider},
		{"client_ip", event.IP},
		{"reason", event.Reason},
	} {
		if field.value != "" {
			fields = append(fields, zap.String(field.key, field.value))
		}
	}
	l.Logger.Info(string(event.Kind), append(fields, zap.NamedError("cause", event.Cause))...)
}
