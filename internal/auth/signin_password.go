package auth

import (
	"cmp"
	"context"
	"errors"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/password"
)

// PasswordForm is the sign-in form.
type PasswordForm struct {
	Email    string `json:"email"`
	Password string `json:"password"`
	ReturnTo string `json:"rd"`
}

// WithPassword signs in with an email address and a password. Unknown, password-less, disabled and deleted
// users get the same error as a wrong password, after the same work and time.
func (s *SignIn) WithPassword(ctx context.Context, request RequestInfo, form PasswordForm) (Outcome, error) {
	if !s.core.config.Passwords {
		return Outcome{}, errcode.PasswordsOff
	}
	user, err := s.checkPassword(ctx, request, form.Email, form.Password)
	var outcome Outcome
	if err == nil {
		outcome, err = s.continueSignIn(ctx, request, user, newAuthResult(&user, account.PasswordMethod, s.core.config.Site.ReturnURL(form.ReturnTo)))
	}
	if err != nil {
		return Outcome{}, s.core.recordFailure(request, audit.Event{Kind: audit.LoginFailed, User: user.ID, Provider: account.PasswordMethod}, err)
	}
	return outcome, nil
}

// checkPassword returns the user who has the email address, if there is one. It does so even with an error, for the audit log.
func (s *SignIn) checkPassword(ctx context.Context, request RequestInfo, typedEmail, typedPassword string) (user account.User, err error) {
	wait := s.core.startTimingPadding()
	// An invalid email address matches no user, and its guesses are counted under the text as it was typed.
	email, _ := account.ParseEmail(typedEmail)
	var upgraded string
	err = s.core.limitGuesses(ctx, request, cmp.Or(email, account.Email(typedEmail)), func(hasher password.Hasher) error {
		var signup *account.EmailToken
		err := s.core.Accounts.View(ctx, func(tx account.Tx) (err error) {
			if user, err = tx.UserByEmail(email); err != nil && !errors.Is(err, account.ErrNotFound) {
				return err
			}
			signup, err = latestSignup(tx, request, email, s.core.now())
			return err
		})
		if err != nil {
			return err
		}
		matches, outdated := hasher.Verify(typedPassword, activePasswordHash(&user))
		switch {
		case typedPassword == "":
			return errcode.InvalidCredentials
		case matches && user.Verified():
			if outdated {
				upgraded = hasher.Hash(typedPassword)
			}
			return nil
		case matches:
			return errcode.EmailNotVerified // the account exists, but is unverified
		case signup != nil && passwordMatches(hasher, typedPassword, signup.Signup.PasswordHash):
			return errcode.EmailNotVerified // the password is that of a sign-up whose link has not been opened
		}
		return errcode.InvalidCredentials
	})
	if errors.Is(err, errcode.InvalidCredentials) || errors.Is(err, errcode.EmailNotVerified) {
		wait()
	}
	if err == nil && upgraded != "" {
		s.upgradeHash(ctx, user, upgraded)
	}
	return user, err
}

// upgradeHash replaces the hash that was checked, unless the password has been changed since.
func (s *SignIn) upgradeHash(ctx context.Context, checked account.User, upgraded string) {
	err := s.core.Accounts.Update(ctx, func(tx account.Tx) error {
		user, err := tx.User(checked.ID)
		if err != nil {
			return err
		}
		if activePasswordHash(&user) != checked.Password.Hash {
			return nil
		}
		user.Password.Hash = upgraded
		return tx.PutUser(user)
	})
	if err != nil {
		s.core.Logger.Warn("cannot upgrade a password hash", zap.String("user_id", string(checked.ID)), zap.Error(err))
	}
}
