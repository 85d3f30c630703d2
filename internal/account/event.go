package account

import (
	"time"

	"github.com/gatehouse/gatehouse/internal/storedjson"
)

// An Event is a stored line of the audit log. Package audit names the kinds.
type Event struct {
	// Seq orders events, and is given by the store.
	Seq  uint64    `json:"seq"`
	At   time.Time `json:"at"`
	Kind string    `json:"kind"`
	User UserID    `json:"user,omitempty"`
	// Actor is who did it, where that is another user.
	Actor    UserID `json:"actor,omitempty"`
	Org      OrgID  `json:"org,omitempty"`
	Provider string `json:"provider,omitempty"`
	// Address is the client's IP address.
	Address string `json:"address,omitempty"`
	// Reason is the public error code of a failure.
	Reason string `json:"reason,omitempty"`

	Unknown storedjson.Unknown `json:"-"`
}

// Failed reports whether the event is a failure. Strangers can cause those, so
// they are trimmed apart from the rest.
func (e Event) Failed() bool { return e.Reason != "" }

// An EventFilter selects up to Limit events. Any other zero field selects all.
type EventFilter struct {
	User UserID
	Kind string
	// Since is inclusive, and Until exclusive.
	Since, Until time.Time
	// Before pages: it selects lower values of Seq.
	Before uint64
	Limit  int
}

// Passes reports whether the filter selects an event.
func (f EventFilter) Passes(e Event) bool {
	return (f.User == "" || e.User == f.User) && (f.Kind == "" || e.Kind == f.Kind) &&
		!e.At.Before(f.Since) && (f.Until.IsZero() || e.At.Before(f.Until)) && (f.Before == 0 || e.Seq < f.Before)
}
