package mail

import (
	"context"
	"errors"
	"time"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/secret"
)

const (
	senders      = 4
	pollEvery    = time.Second
	sendTimeout  = 30 * time.Second
	stopGrace    = 2 * time.Second
	firstBackOff = time.Second
	maxBackOff   = 5 * time.Minute
	// claimTime keeps other workers off a message for longer than one attempt can take.
	claimTime = sendTimeout + 10*time.Second
)

// Run delivers mail until ctx ends. A value on wake starts a round early.
func (o *Outbox) Run(ctx context.Context, wake <-chan struct{}) {
	for ctx.Err() == nil {
		attempted, pause := o.Deliver(ctx)
		if attempted > 0 && pause == 0 {
			continue
		}
		interrupt := wake
		if pause > 0 {
			interrupt = nil
		}
		select {
		case <-ctx.Done():
		case <-interrupt:
		case <-time.After(min(max(pause, pollEvery), maxBackOff)):
		}
	}
}

// Deliver makes one attempt at a few of the messages that are due. It returns
// how many, and how long the service asked to be left alone.
func (o *Outbox) Deliver(ctx context.Context) (attempted int, pause time.Duration) {
	claimed, err := o.claim(ctx)
	if err != nil {
		if ctx.Err() == nil {
			o.Logger.Error("cannot read the outbox", zap.Error(err))
		}
		return 0, 5 * pollEvery
	}
	pauses := make(chan time.Duration)
	for _, queued := range claimed {
		go func() { pauses <- o.attempt(ctx, queued) }()
	}
	for range claimed {
		pause = max(pause, <-pauses)
	}
	return len(claimed), pause
}

// claim returns a few messages that are due, and postpones them by claimTime so that no other worker sends them meanwhile.
func (o *Outbox) claim(ctx context.Context) ([]account.QueuedMail, error) {
	now := account.Timestamp(o.Now())
	// Read before taking the write lock, since usually no message is due.
	due, err := account.Read(ctx, o.Store, func(tx account.Tx) ([]account.QueuedMail, error) { return tx.DueMail(now, 1) })
	if err != nil {
		return nil, err
	}
	if len(due) == 0 {
		return nil, nil
	}
	err = o.Store.Update(ctx, func(tx account.Tx) error {
		if due, err = tx.DueMail(now, senders); err != nil {
			return err
		}
		for i := range due {
			due[i].Attempts++
			// A failed attempt stores this copy again.
			// Encrypt it with the current secret, or that could undo a finished secret rotation.
			if resealed, _ := Reseal(o.Keys, due[i]); resealed != nil {
				due[i].Sealed = resealed
			}
			due[i].NextAttempt = now.Add(claimTime)
			if err := tx.PutMail(due[i]); err != nil {
				return err
			}
		}
		return nil
	})
	return due, err
}

// attempt sends one claimed message and records the result.
func (o *Outbox) attempt(ctx context.Context, queued account.QueuedMail) (pause time.Duration) {
	log := o.Logger.With(zap.String("mail_id", queued.ID), zap.Int("attempt", queued.Attempts))
	record := func(tx account.Tx) error { return tx.DeleteMail(queued.ID) }

	var failure Failure
	err := o.send(ctx, queued)
	if refused, ok := errors.AsType[*Failure](err); ok {
		failure = *refused
	}
	switch {
	case err == nil:
		log.Info("mail sent")
	case failure.Permanent:
		log.Error("mail dropped", zap.Error(err))
	default:
		wait := max(min(firstBackOff<<min(queued.Attempts-1, 16), maxBackOff), failure.RetryAfter)
		// However long the service asks for, the message gives up its place when it expires.
		wait = max(min(wait, queued.ExpiresAt.Sub(o.Now())), 0)
		log.Warn("mail not sent; will try again", zap.Duration("in", wait), zap.Error(err))
		queued.NextAttempt = account.Timestamp(o.Now().Add(wait))
		record = func(tx account.Tx) error { return tx.PutMail(queued) }
	}
	if err := o.Store.Update(context.WithoutCancel(ctx), record); err != nil {
		log.Error("cannot update the outbox; the mail may be sent again", zap.Error(err))
	}
	return failure.RetryAfter
}

func (o *Outbox) send(ctx context.Context, queued account.QueuedMail) error {
	if !o.Now().Before(queued.ExpiresAt) {
		return &Failure{Permanent: true, Err: errors.New("it expired before it could be sent")}
	}
	message, err := secret.OpenJSON[Rendered](o.Keys, encryptionLabel(queued.ID), queued.Sealed)
	if err != nil {
		return err
	}
	// Cutting off a send that is nearly done would make a reload send it twice.
	sending, cancel := context.WithTimeout(context.WithoutCancel(ctx), sendTimeout)
	defer cancel()
	stopWatching := context.AfterFunc(ctx, func() { time.AfterFunc(stopGrace, cancel) })
	defer stopWatching()
	return o.Sender.Send(sending, message)
}
