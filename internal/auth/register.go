package auth

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/mail"
)

// Registration is the sign-up form.
type Registration struct {
	Email        string `json:"email"`
	Password     string `json:"password"`
	Name         string `json:"name"`
	Invite       string `json:"invite"`
	Organization string `json:"organization"`
	ReturnTo     string `json:"rd"`
}

// CanRegister returns why people cannot sign up by password without an invitation, if so.
func (s *Service) CanRegister() error {
	if !s.config.Signup.isPublic() {
		return ErrSignupClosed
	}
	return s.CanMailPasswordLinks()
}

// Register takes a sign-up. Without an invitation, the answer is in the mail.
func (s *Service) Register(ctx context.Context, client Client, form Registration) (Outcome, error) {
	form.ReturnTo = s.config.Site.ReturnAddress(form.ReturnTo)
	if err := s.spend(ctx, signupsPerClient.of(client.network())); err != nil {
		return Outcome{}, err
	}
	if form.Invite != "" {
		return s.registerInvited(ctx, client, form)
	}
	if err := s.CanRegister(); err != nil {
		return Outcome{}, err
	}
	email, err := parseEmail(form.Email)
	if err != nil {
		return Outcome{}, err
	}
	if !s.config.Signup.admits(email) {
		return Outcome{}, ErrSignupClosed
	}
	// In a flood, refuse before the work of hashing.
	if err := s.parts.Accounts.View(ctx, checkRoomForSignup); err != nil {
		return Outcome{}, err
	}
	wait := s.pace()
	signup, err := s.parseSignup(ctx, form, email, false)
	if err != nil {
		return Outcome{}, err
	}
	defer wait()
	signup.Browser, signup.ExpiresAt = client.browser(), s.now().Add(signupLifetime)
	link := account.Link{Purpose: account.VerifyEmail, Email: email, ReturnTo: form.ReturnTo, Signup: &signup}
	return Outcome{Next: NeedsInbox}, s.mailAbout(ctx, client, email, []quota{signupsPerEmail.of(string(email))}, func(c *change, owner *account.User) error {
		c.record(audit.Event{Kind: audit.RegistrationRequested, Provider: account.PasswordMethod})
		return c.offerSignup(link, owner)
	})
}

func (s *Service) parseSignup(ctx context.Context, form Registration, email account.Email, joinsOrg bool) (signup account.Signup, err error) {
	if signup.Name, err = parseName(form.Name); err != nil {
		return signup, err
	}
	if signup.Organization, err = s.parseFirstOrg(form.Organization, joinsOrg); err != nil {
		return signup, err
	}
	signup.PasswordHash, err = s.hashNewPassword(ctx, form.Password, email)
	return signup, err
}

// offerSignup mails a sign-up's link, unless the address has an owner. Even then
// the sign-up is stored, with a link that nobody gets: otherwise trying its
// password would show whether the address was free.
func (c *change) offerSignup(link account.Link, owner *account.User) error {
	if err := checkRoomForSignup(c); err != nil {
		return err
	}
	earlier, err := signupsOf(c, link.Email)
	if err != nil {
		return err
	}
	if err := c.deleteLinks(earlier[min(len(earlier), maxSignupsPerEmail-1):], everyLink); err != nil {
		return err
	}
	if owner == nil || claimable(owner) {
		return c.mailLink(link, verifyLifetime, mail.VerifyAddress)
	}
	if _, err := c.issueLink(link, 0); err != nil {
		return err
	}
	return c.tellOwner(owner)
}

func checkRoomForSignup(tx account.Tx) error {
	if count, err := tx.CountLinks(); err != nil {
		return err
	} else if count >= maxLinks {
		return errTooManyLinks
	}
	return mail.CheckRoom(tx)
}

// signupsOf lists the links of an address's sign-ups, the latest sign-up first.
func signupsOf(tx account.Links, email account.Email) ([]account.Link, error) {
	links, err := tx.LinksTo(email)
	links = slices.DeleteFunc(links, func(link account.Link) bool { return link.Signup == nil })
	slices.SortFunc(links, func(a, b account.Link) int {
		return cmp.Or(b.Signup.ExpiresAt.Compare(a.Signup.ExpiresAt), b.CreatedAt.Compare(a.CreatedAt))
	})
	return links, err
}

// pendingSignup returns the latest sign-up for an address, preferring this browser's. It may be nil.
func pendingSignup(tx account.Links, client Client, email account.Email, now time.Time) (*account.Link, error) {
	if email == "" {
		return nil, nil
	}
	links, err := signupsOf(tx, email)
	links = slices.DeleteFunc(links, func(link account.Link) bool { return !now.Before(link.Signup.ExpiresAt) })
	if err != nil || len(links) == 0 {
		return nil, err
	}
	own := slices.IndexFunc(links, func(link account.Link) bool { return client.isBrowser(link.Signup.Browser) })
	return &links[max(own, 0)], nil
}

// ResendVerification mails a new link, if the address has something to verify.
func (s *Service) ResendVerification(ctx context.Context, client Client, form AddressForm) error {
	return s.requestLink(ctx, client, form, signupsPerClient, resendsPerEmail, func(c *change, email account.Email, owner *account.User) error {
		signup, err := pendingSignup(c, client, email, c.now)
		switch {
		case err != nil:
			return err
		case signup != nil:
			return c.offerSignup(*signup, owner)
		case owner != nil && claimable(owner):
			link := account.Link{Purpose: account.VerifyEmail, Email: email, User: owner.ID, ReturnTo: s.config.Site.ReturnAddress(form.ReturnTo)}
			return c.mailLink(link, verifyLifetime, mail.VerifyAddress)
		}
		return nil
	})
}
