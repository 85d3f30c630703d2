package auth

import (
	"cmp"
	"context"
	"errors"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/password"
)

// Credentials is the sign-in form.
type Credentials struct {
	Email    string `json:"email"`
	Password string `json:"password"`
	ReturnTo string `json:"rd"`
}

// SignIn checks an address and a password. Unknown, password-less, disabled and
// deleted users get the answer of a wrong password, after the same work and time.
func (s *Service) SignIn(ctx context.Context, client Client, form Credentials) (Outcome, error) {
	if !s.config.Passwords {
		return Outcome{}, ErrPasswordsOff
	}
	user, err := s.checkPassword(ctx, client, form.Email, form.Password)
	var outcome Outcome
	if err == nil {
		outcome, err = s.admit(ctx, client, user, newProof(&user, account.PasswordMethod, s.config.Site.ReturnAddress(form.ReturnTo)))
	}
	if err != nil {
		return Outcome{}, s.failed(client, audit.Event{Kind: audit.LoginFailed, User: user.ID, Provider: account.PasswordMethod}, err)
	}
	return outcome, nil
}

// checkPassword returns the address's user, if there is one, even with an error.
func (s *Service) checkPassword(ctx context.Context, client Client, typedEmail, typedPassword string) (user account.User, err error) {
	wait := s.pace()
	// What is no address belongs to nobody, and is counted as it was typed.
	email, _ := account.ParseEmail(typedEmail)
	var upgraded string
	err = s.guess(ctx, client, cmp.Or(email, account.Email(typedEmail)), func(hasher password.Hasher) error {
		var signup *account.Link
		err := s.parts.Accounts.View(ctx, func(tx account.Tx) (err error) {
			if user, err = tx.UserByEmail(email); err != nil && !errors.Is(err, account.ErrNotFound) {
				return err
			}
			signup, err = pendingSignup(tx, client, email, s.now())
			return err
		})
		if err != nil {
			return err
		}
		matches, outdated := hasher.Verify(typedPassword, usableHash(&user))
		switch {
		case typedPassword == "":
			return ErrInvalidCredentials
		case matches && user.Verified():
			if outdated {
				upgraded = hasher.Hash(typedPassword)
			}
			return nil
		case matches, signup != nil && verifies(hasher, typedPassword, signup.Signup.PasswordHash):
			return ErrEmailNotVerified
		}
		return ErrInvalidCredentials
	})
	if errors.Is(err, ErrInvalidCredentials) || errors.Is(err, ErrEmailNotVerified) {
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

func verifies(hasher password.Hasher, typed, hash string) bool {
	matches, _ := hasher.Verify(typed, hash)
	return matches && typed != ""
}

// upgradeHash replaces the hash that was checked, unless a reset got there first.
func (s *Service) upgradeHash(ctx context.Context, checked account.User, upgraded string) {
	err := s.parts.Accounts.Update(ctx, func(tx account.Tx) error {
		user, err := tx.User(checked.ID)
		if err != nil || usableHash(&user) != checked.Password.Hash {
			return err
		}
		user.Password.Hash = upgraded
		return tx.PutUser(user)
	})
	if err != nil {
		s.parts.Logger.Warn("cannot upgrade a password hash", zap.String("user_id", string(checked.ID)), zap.Error(err))
	}
}

// confirmPassword checks a hash for someone who already knows that it exists.
func (s *Service) confirmPassword(ctx context.Context, client Client, email account.Email, typed, hash string) error {
	return s.guess(ctx, client, email, func(hasher password.Hasher) error {
		if !verifies(hasher, typed, hash) {
			return ErrInvalidCredentials
		}
		return nil
	})
}
