package auth

import (
	"encoding/json"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// These say how long each kind of email token is valid. printedLifetime is for a reset link that is shown to an
// admin, and signupLifetime is how long a sign-up can get a new verification link.
const (
	firstAdminLifetime = time.Hour
	resetLifetime      = time.Hour
	verifyLifetime     = day
	printedLifetime    = day
	invitationLifetime = 7 * day
	signupLifetime     = 7 * day
)

// These limit what anonymous requests can put on disk.
const (
	maxEmailTokens     = 200_000
	maxSignupsPerEmail = 20
	maxStoredReturnURL = 2 << 10
)

var emailTokenRoutes = map[account.Purpose]string{
	account.FirstAdmin:    "/setup",
	account.VerifyEmail:   "/verify-email",
	account.ResetPassword: "/reset-password",
	account.ChangeEmail:   "/confirm-email",
	account.Invitation:    "/invitation",
}

// issueEmailToken stores an email token and returns its URL. The secret token is only in that URL: the store has its hash.
func (tx *Transaction) issueEmailToken(emailToken account.EmailToken, lifetime time.Duration) (string, error) {
	token := secret.NewToken()
	emailToken.Digest = secret.Hash(token)
	emailToken.CreatedAt, emailToken.ExpiresAt = tx.Now, tx.Now.Add(lifetime)
	emailToken.KeepUntil = emailToken.ExpiresAt
	if stored, err := json.Marshal(emailToken.ReturnTo); err != nil || len(stored) > maxStoredReturnURL {
		emailToken.ReturnTo = "/"
	}
	if emailToken.Signup != nil && emailToken.Signup.ExpiresAt.After(emailToken.KeepUntil) {
		emailToken.KeepUntil = emailToken.Signup.ExpiresAt
	}
	return tx.core.config.Site.URL(emailTokenRoutes[emailToken.Purpose], "token", token), tx.Store.PutEmailToken(emailToken)
}

// mailEmailToken issues an email token and sends its URL to the token's email address.
func (tx *Transaction) mailEmailToken(emailToken account.EmailToken, lifetime time.Duration, kind mail.Kind) error {
	tokenURL, err := tx.issueEmailToken(emailToken, lifetime)
	if err != nil {
		return err
	}
	return tx.queueMail(mail.Message{Kind: kind, To: emailToken.Email, URL: tokenURL, Lifetime: lifetime})
}

func resetToken(user *account.User, returnTo string) account.EmailToken {
	return account.EmailToken{Purpose: account.ResetPassword, Email: user.Email, User: user.ID, ReturnTo: returnTo}
}

// validEmailToken returns the email token with that hash, if it has that purpose and has not expired.
func validEmailToken(tx account.EmailTokens, digest secret.Digest, purpose account.Purpose, now time.Time) (account.EmailToken, error) {
	emailToken, err := tx.EmailToken(digest)
	if err == nil && (emailToken.Purpose != purpose || !now.Before(emailToken.ExpiresAt)) {
		return account.EmailToken{}, errcode.EmailTokenInvalid
	}
	return emailToken, missingAs(errcode.EmailTokenInvalid, err)
}

// deleteEmailTokensOf deletes the email tokens that act on a user or were sent to their email address.
// It keeps invitations, because they cannot sign an existing user in.
func (tx *Transaction) deleteEmailTokensOf(user *account.User) error {
	return tx.deleteEmailTokensAbout(user, func(emailToken account.EmailToken) bool { return emailToken.Purpose != account.Invitation })
}

func (tx *Transaction) deleteEarlierEmailTokens(user account.UserID, purpose account.Purpose) error {
	earlier, err := tx.Store.EmailTokensOf(user)
	if err != nil {
		return err
	}
	return tx.deleteEmailTokens(earlier, func(emailToken account.EmailToken) bool { return emailToken.Purpose == purpose })
}

func (tx *Transaction) deleteEmailTokensAbout(user *account.User, chosen func(account.EmailToken) bool) error {
	ofUser, err := tx.Store.EmailTokensOf(user.ID)
	if err != nil {
		return err
	}
	toEmail, err := tx.Store.EmailTokensTo(user.Email)
	if err != nil {
		return err
	}
	return tx.deleteEmailTokens(append(ofUser, toEmail...), chosen)
}

func firstAdminTokens(tx account.Tx) ([]account.EmailToken, error) {
	unaddressed, err := tx.EmailTokensTo("")
	return slices.DeleteFunc(unaddressed, func(emailToken account.EmailToken) bool { return emailToken.Purpose != account.FirstAdmin }), err
}

// DeleteFirstAdminTokens invalidates every first-admin link. Call it whenever a user gets the admin role.
func (tx *Transaction) DeleteFirstAdminTokens() error {
	emailTokens, err := firstAdminTokens(tx.Store)
	if err != nil {
		return err
	}
	return tx.deleteEmailTokens(emailTokens, everyEmailToken)
}

func everyEmailToken(account.EmailToken) bool { return true }

func (tx *Transaction) deleteEmailTokens(emailTokens []account.EmailToken, chosen func(account.EmailToken) bool) error {
	for _, emailToken := range emailTokens {
		if !chosen(emailToken) {
			continue
		}
		if err := tx.Store.DeleteEmailToken(emailToken.Digest); err != nil {
			return err
		}
	}
	return nil
}
