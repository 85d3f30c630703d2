package auth

import (
	"encoding/json"
	"errors"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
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
	maxEmailTokens     = 200_000
	maxSignupsPerEmail = 20
	maxStoredReturnURL = 2 << 10
)

var errTooManyEmailTokens = errors.New("too many sign-ups are waiting to be verified")

var emailTokenRoutes = map[account.Purpose]string{
	account.FirstAdmin:    "/setup",
	account.VerifyEmail:   "/verify-email",
	account.ResetPassword: "/reset-password",
	account.ChangeEmail:   "/confirm-email",
	account.Invitation:    "/invitation",
}

// issueEmailToken stores a link and returns its address, the only place where its token is.
func (tx *transaction) issueEmailToken(link account.EmailToken, lifetime time.Duration) (string, error) {
	token := secret.NewToken()
	link.Digest, link.CreatedAt, link.ExpiresAt = secret.Hash(token), tx.now, tx.now.Add(lifetime)
	link.KeepUntil = link.ExpiresAt
	if stored, err := json.Marshal(link.ReturnTo); err != nil || len(stored) > maxStoredReturnURL {
		link.ReturnTo = "/"
	}
	if link.Signup != nil && link.Signup.ExpiresAt.After(link.KeepUntil) {
		link.KeepUntil = link.Signup.ExpiresAt
	}
	return tx.service.config.Site.URL(emailTokenRoutes[link.Purpose], "token", token), tx.PutEmailToken(link)
}

// mailEmailToken issues a link and sends it to its address.
func (tx *transaction) mailEmailToken(link account.EmailToken, lifetime time.Duration, kind mail.Kind) error {
	address, err := tx.issueEmailToken(link, lifetime)
	if err != nil {
		return err
	}
	return tx.queueMail(mail.Message{Kind: kind, To: link.Email, URL: address, Lifetime: lifetime})
}

// validEmailToken returns a link that may be used for that purpose now.
func validEmailToken(tx account.EmailTokens, digest secret.Digest, purpose account.Purpose, now time.Time) (account.EmailToken, error) {
	link, err := tx.EmailToken(digest)
	if err == nil && (link.Purpose != purpose || !now.Before(link.ExpiresAt)) {
		return account.EmailToken{}, errcode.EmailTokenInvalid
	}
	return link, missingAs(errcode.EmailTokenInvalid, err)
}

// deleteEmailTokensOf deletes the links that act on a user or went to their address.
// Invitations stay: they sign no existing user in.
func (tx *transaction) deleteEmailTokensOf(user *account.User) error {
	return tx.deleteEmailTokensAbout(user, func(link account.EmailToken) bool { return link.Purpose != account.Invitation })
}

func (tx *transaction) deleteEarlierEmailTokens(user account.UserID, purpose account.Purpose) error {
	earlier, err := tx.EmailTokensOf(user)
	if err != nil {
		return err
	}
	return tx.deleteEmailTokens(earlier, func(link account.EmailToken) bool { return link.Purpose == purpose })
}

func (tx *transaction) deleteEmailTokensAbout(user *account.User, chosen func(account.EmailToken) bool) error {
	ofUser, err := tx.EmailTokensOf(user.ID)
	if err != nil {
		return err
	}
	toAddress, err := tx.EmailTokensTo(user.Email)
	if err != nil {
		return err
	}
	return tx.deleteEmailTokens(append(ofUser, toAddress...), chosen)
}

func everyEmailToken(account.EmailToken) bool { return true }

func (tx *transaction) deleteEmailTokens(links []account.EmailToken, chosen func(account.EmailToken) bool) error {
	for _, link := range links {
		if !chosen(link) {
			continue
		}
		if err := tx.DeleteEmailToken(link.Digest); err != nil {
			return err
		}
	}
	return nil
}
