package auth

import (
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/mail"
)

// maxMailRequests bounds what strangers can put in the queue of writers.
const maxMailRequests = 256

var errTooManyMailRequests = errors.New("too many requests for mail are being handled")

// CanMailPasswordLinks returns why verification and reset links cannot be asked for, if so.
func (s *Service) CanMailPasswordLinks() error {
	switch {
	case !s.config.Passwords:
		return ErrPasswordsOff
	case !s.HasMail():
		return ErrMailOff
	}
	return nil
}

// An AddressForm asks for a link to be mailed.
type AddressForm struct {
	Email    string `json:"email"`
	ReturnTo string `json:"rd"`
}

// requestLink takes a form that anyone can send, and answers after the same time whatever write does.
func (s *Service) requestLink(ctx context.Context, client Client, form AddressForm, perClient, perEmail limit,
	write func(c *change, email account.Email, owner *account.User) error,
) error {
	if err := s.CanMailPasswordLinks(); err != nil {
		return err
	}
	email, err := parseEmail(form.Email)
	if err != nil {
		return err
	}
	defer s.pace()()
	quotas := []quota{perClient.of(client.network()), perEmail.of(string(email))}
	return s.mailAbout(ctx, client, email, quotas, func(c *change, owner *account.User) error { return write(c, email, owner) })
}

// mailAbout runs write for a request that names an address, and answers alike
// whatever the address is: past the quotas it does nothing, and says nothing.
// Its caller paces the answer.
func (s *Service) mailAbout(ctx context.Context, client Client, email account.Email, quotas []quota, write func(c *change, owner *account.User) error) error {
	defer s.mailRequests.Add(-1)
	if s.mailRequests.Add(1) > maxMailRequests {
		return errTooManyMailRequests
	}
	if err := s.spend(ctx, quotas...); errors.Is(err, ErrTooManyRequests) {
		return nil
	} else if err != nil {
		return err
	}
	err := s.update(ctx, client, func(c *change) error {
		if err := mail.CheckRoom(c); err != nil {
			return err
		}
		owner, err := account.Optional(c.UserByEmail(email))
		if err != nil {
			return err
		}
		return write(c, owner)
	})
	if err != nil {
		s.refund(ctx, quotas...)
	}
	return err
}

// tellOwner answers, by mail, a request to use an address that has an account.
func (c *change) tellOwner(owner *account.User) error {
	kind := mail.AccountExists
	if owner.State != account.Active {
		kind = mail.AccountClosed
	}
	return c.send(mail.Letter{Kind: kind, To: owner.Email, Link: c.service.config.Site.URL("/login"), Lifetime: verifyLifetime})
}
