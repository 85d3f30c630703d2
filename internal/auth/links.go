package auth

import (
	"encoding/json"
	"errors"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// How long each kind of link works.
const (
	firstAdminLifetime = time.Hour
	resetLifetime      = time.Hour
	verifyLifetime     = day
	printedLifetime    = day
	invitationLifetime = 7 * day
	signupLifetime     = 7 * day
)

// These bound what strangers can put on disk.
const (
	maxLinks             = 200_000
	maxSignupsPerEmail   = 20
	maxLinkReturnAddress = 2 << 10
)

var errTooManyLinks = errors.New("too many sign-ups are waiting to be verified")

var linkRoutes = map[account.Purpose]string{
	account.FirstAdmin:    "/setup",
	account.VerifyEmail:   "/verify-email",
	account.ResetPassword: "/reset-password",
	account.ChangeEmail:   "/confirm-email",
	account.Invitation:    "/invitation",
}

// issueLink stores a link and returns its address, the only place where its token is.
func (c *change) issueLink(link account.Link, lifetime time.Duration) (string, error) {
	token := secret.NewToken()
	link.Digest, link.CreatedAt, link.ExpiresAt = secret.Hash(token), c.now, c.now.Add(lifetime)
	link.KeepUntil = link.ExpiresAt
	if stored, err := json.Marshal(link.ReturnTo); err != nil || len(stored) > maxLinkReturnAddress {
		link.ReturnTo = "/"
	}
	if link.Signup != nil && link.Signup.ExpiresAt.After(link.KeepUntil) {
		link.KeepUntil = link.Signup.ExpiresAt
	}
	return c.service.config.Site.URL(linkRoutes[link.Purpose], "token", token), c.PutLink(link)
}

// mailLink issues a link and sends it to its address.
func (c *change) mailLink(link account.Link, lifetime time.Duration, kind mail.Kind) error {
	address, err := c.issueLink(link, lifetime)
	if err != nil {
		return err
	}
	return c.send(mail.Letter{Kind: kind, To: link.Email, Link: address, Lifetime: lifetime})
}

// liveLink returns a link that may be used for that purpose now.
func liveLink(tx account.Links, digest secret.Digest, purpose account.Purpose, now time.Time) (account.Link, error) {
	link, err := tx.Link(digest)
	if err == nil && (link.Purpose != purpose || !now.Before(link.ExpiresAt)) {
		return account.Link{}, ErrLinkExpired
	}
	return link, missingAs(ErrLinkExpired, err)
}

// voidLinks deletes the links that act on a user or went to their address.
// Invitations stay: they sign no existing user in.
func (c *change) voidLinks(user *account.User) error {
	return c.deleteLinksAbout(user, func(link account.Link) bool { return link.Purpose != account.Invitation })
}

func (c *change) voidEarlierLinks(user account.UserID, purpose account.Purpose) error {
	earlier, err := c.LinksOf(user)
	if err != nil {
		return err
	}
	return c.deleteLinks(earlier, func(link account.Link) bool { return link.Purpose == purpose })
}

func (c *change) deleteLinksAbout(user *account.User, chosen func(account.Link) bool) error {
	ofUser, err := c.LinksOf(user.ID)
	if err != nil {
		return err
	}
	toAddress, err := c.LinksTo(user.Email)
	if err != nil {
		return err
	}
	return c.deleteLinks(append(ofUser, toAddress...), chosen)
}

func everyLink(account.Link) bool { return true }

func (c *change) deleteLinks(links []account.Link, chosen func(account.Link) bool) error {
	for _, link := range links {
		if !chosen(link) {
			continue
		}
		if err := c.DeleteLink(link.Digest); err != nil {
			return err
		}
	}
	return nil
}
