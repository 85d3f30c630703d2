package auth

import (
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
)

// maxMailRequests bounds what strangers can put in the queue of writers.
const maxMailRequests = 256

var errTooManyMailRequests = errors.New("too many requests for mail are being handled")

// CanMailPasswordLinks returns why verification and reset links cannot be asked for, if so.
func (s *Service) CanMailPasswordLinks() error {
	switch {
	case !s.config.Passwords:
		return errcode.PasswordsOff
	case !s.HasMail():
		return errcode.MailOff
	}
	return nil
}

// An EmailForm asks for a link to be mailed.
type EmailForm struct {
	Email    string `json:"email"`
	ReturnTo string `json:"rd"`
}

// requestEmailToken takes a form that anyone can send, and answers after the same time whatever write does.
func (s *Service) requestEmailToken(ctx context.Context, request RequestInfo, form EmailForm, perClient, perEmail limit,
	write func(tx *transaction, email account.Email, owner *account.User) error,
) error {
	if err := s.CanMailPasswordLinks(); err != nil {
		return err
	}
	email, err := parseEmail(form.Email)
	if err != nil {
		return err
	}
	defer s.startTimingPadding()()
	quotas := []quota{perClient.of(request.network()), perEmail.of(string(email))}
	return s.handleMailRequest(ctx, request, email, quotas, func(tx *transaction, owner *account.User) error { return write(tx, email, owner) })
}

// handleMailRequest runs write for a request that names an address, and answers alike
// whatever the address is: past the quotas it does nothing, and says nothing.
// Its caller paces the answer.
func (s *Service) handleMailRequest(ctx context.Context, request RequestInfo, email account.Email, quotas []quota, write func(tx *transaction, owner *account.User) error) error {
	defer s.mailRequests.Add(-1)
	if s.mailRequests.Add(1) > maxMailRequests {
		return errTooManyMailRequests
	}
	if err := s.spend(ctx, quotas...); errors.Is(err, errcode.TooManyRequests) {
		return nil
	} else if err != nil {
		return err
	}
	err := s.update(ctx, request, func(tx *transaction) error {
		if err := mail.CheckRoom(tx); err != nil {
			return err
		}
		owner, err := account.Optional(tx.UserByEmail(email))
		if err != nil {
			return err
		}
		return write(tx, owner)
	})
	if err != nil {
		s.refund(ctx, quotas...)
	}
	return err
}

// mailAccountExists answers, by mail, a request to use an address that has an account.
func (tx *transaction) mailAccountExists(owner *account.User) error {
	kind := mail.AccountExists
	if owner.State != account.Active {
		kind = mail.AccountClosed
	}
	return tx.queueMail(mail.Message{Kind: kind, To: owner.Email, URL: tx.service.config.Site.URL("/login"), Lifetime: verifyLifetime})
}
