// Package mail writes the gateway's messages and hands them to a mail service.
package mail

import (
	"context"
	"time"
)

// A Rendered is one mail, ready to send. Every attempt sends the same bytes.
type Rendered struct {
	ID      string    `json:"id"` // the idempotency key, and the Message-ID's local part
	Date    time.Time `json:"date"`
	From    string    `json:"from"` // "Acme <noreply@example.com>" or a bare email address
	To      string    `json:"to"`   // one bare email address
	Subject string    `json:"subject"`
	Text    string    `json:"text"`
	HTML    string    `json:"html"`
}

// A Sender makes one attempt at delivery. Constructors do no I/O.
type Sender interface {
	// Send returns nil once the service has taken the message. Any error but a
	// permanent *Failure is worth another attempt.
	Send(ctx context.Context, message Rendered) error
	// Check reports whether the service can be reached and accepts the
	// credentials. It sends nothing.
	Check(ctx context.Context) error
}

// A Failure is a refusal by the mail service.
type Failure struct {
	// Permanent means that this message can never be delivered. What an operator
	// can fix, such as a wrong key, is not permanent.
	Permanent bool
	// RetryAfter is how long the service asked us to wait, if it did.
	RetryAfter time.Duration
	Err        error
}

func (f *Failure) Error() string { return f.Err.Error() }
func (f *Failure) Unwrap() error { return f.Err }
