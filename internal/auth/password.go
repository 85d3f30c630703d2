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

// WithPassword checks an address and a password. Unknown, password-less, disabled and
// deleted users get the answer of a wrong password, after the same work and time.
func (s *Service) WithPassword(ctx context.Context, request RequestInfo, form PasswordForm) (Outcome, error) {
	if !s.config.Passwords {
		return Outcome{}, errcode.PasswordsOff
	}
	user, err := s.checkPassword(ctx, request, form.Email, form.Password)
	var outcome Outcome
	if err == nil {
		outcome, err = s.completeSignIn(ctx, request, user, newAuthResult(&user, account.PasswordMethod, s.config.Site.ReturnURL(form.ReturnTo)))
	}
	if err != nil {
		return Outcome{}, s.recordFailure(request, audit.Event{Kind: audit.LoginFailed, User: user.ID, Provider: account.PasswordMethod}, err)
	}
	return outcome, nil
}

// checkPassword returns the address's user, if there is one, even with an error.
func (s *Service) checkPassword(ctx context.Context, request RequestInfo, typedEmail, typedPassword string) (user account.User, err error) {
	wait := s.startTimingPadding()
	// What is no address belongs to nobody, and is counted as it was typed.
	email, _ := account.ParseEmail(typedEmail)
	var upgraded string
	err = s.limitGuesses(ctx, request, cmp.Or(email, account.Email(typedEmail)), func(hasher password.Hasher) error {
		var signup *account.EmailToken
		err := s.deps.Accounts.View(ctx, func(tx account.Tx) (err error) {
			if user, err = tx.UserByEmail(email); err != nil && !errors.Is(err, account.ErrNotFound) {
				return err
			}
			signup, err = latestSignup(tx, request, email, s.now())
			return err
		})
		if err != nil {
			return err
		}
		matches, outdated := hasher.Verify(typedPassword, usableHash(&user))
		switch {
		case typedPassword == "":
			return errcode.InvalidCredentials
		case matches && user.Verified():
			if outdated {
				upgraded = hasher.Hash(typedPassword)
			}
			return nil
		case matches, signup != nil && passwordMatches(hasher, typedPassword, signup.Signup.PasswordHash):
			return errcode.EmailNotVerified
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

// usableHash is empty for a user whom no password signs in.
func usableHash(user *account.User) string {
	if user.State != account.Active || user.Password == nil {
		return ""
	}
	return user.Password.Hash
}

func passwordMatches(hasher password.Hasher, typed, hash string) bool {
	matches, _ := hasher.Verify(typed, hash)
	return matches && typed != ""
}

// upgradeHash replaces the hash that was checked, unless a reset got there first.
func (s *Service) upgradeHash(ctx context.Context, checked account.User, upgraded string) {
	err := s.deps.Accounts.Update(ctx, func(tx account.Tx) error {
		user, err := tx.User(checked.ID)
		if err != nil || usableHash(&user) != checked.Password.Hash {
			return err
		}
		user.Password.Hash = upgraded
		return tx.PutUser(user)
	})
	if err != nil {
		s.deps.Logger.Warn("cannot upgrade a password hash", zap.String("user_id", string(checked.ID)), zap.Error(err))
	}
}

// confirmPassword checks a hash for someone who already knows that it exists.
func (s *Service) confirmPassword(ctx context.Context, request RequestInfo, email account.Email, typed, hash string) error {
	return s.limitGuesses(ctx, request, email, func(hasher password.Hasher) error {
		if !passwordMatches(hasher, typed, hash) {
			return errcode.InvalidCredentials
		}
		return nil
	})
}
