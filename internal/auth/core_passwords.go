package auth

import (
	"cmp"
	"context"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/password"
	"github.com/gatehouse/gatehouse/internal/ratelimit"
)

// guessQuotas returns the quotas that a password guess counts against. A known browser has its own, which an attacker cannot use up.
func (c *core) guessQuotas(request RequestInfo, email account.Email) []ratelimit.Quota {
	if device, known := c.knownBrowser(request, email); known {
		return []ratelimit.Quota{guessesPerKnownBrowser.For(device), guessesAllKnownBrowsers.For(string(email))}
	}
	return []ratelimit.Quota{guessesPerClient.For(request.network()), guessesPerAccount.For(string(email))}
}

// limitGuesses runs check, which verifies a password for an email address, and counts a guess unless it returns nil.
func (c *core) limitGuesses(ctx context.Context, request RequestInfo, email account.Email, check func(password.Hasher) error) error {
	quotas := c.guessQuotas(request, email)
	if err := c.limiter.Check(ctx, quotas...); err != nil {
		return err
	}
	// The quotas are charged only once a worker is free, so that correct passwords waiting in the queue do not count as guesses.
	return c.Hashers.Do(ctx, func(hasher password.Hasher) error {
		if err := c.limiter.Spend(ctx, quotas...); err != nil {
			return err
		}
		if err := check(hasher); err != nil {
			return err
		}
		c.limiter.Refund(ctx, quotas...)
		return nil
	})
}

// confirmPassword checks a password against a hash. It adds no timing padding, so it is only for
// someone who already knows that the account or sign-up exists.
func (c *core) confirmPassword(ctx context.Context, request RequestInfo, email account.Email, typed, hash string) error {
	return c.limitGuesses(ctx, request, email, func(hasher password.Hasher) error {
		if !passwordMatches(hasher, typed, hash) {
			return errcode.InvalidCredentials
		}
		return nil
	})
}

func passwordMatches(hasher password.Hasher, typed, hash string) bool {
	matches, _ := hasher.Verify(typed, hash)
	return matches && typed != ""
}

var passwordErrorCodes = map[error]errcode.Code{
	password.ErrTooShort: errcode.PasswordTooShort,
	password.ErrTooLong:  errcode.PasswordTooLong,
	password.ErrCommon:   errcode.PasswordCommon,
	password.ErrIsEmail:  errcode.PasswordIsEmail,
}

// hashNewPassword checks a new password against the policy and hashes it. Both are slow, so both run on a worker.
func (c *core) hashNewPassword(ctx context.Context, chosen string, email account.Email) (hash string, err error) {
	if !c.config.Passwords {
		return "", errcode.PasswordsOff
	}
	err = c.Hashers.Do(ctx, func(hasher password.Hasher) error {
		if err := password.CheckNew(chosen, string(email), c.config.MinPasswordLength); err != nil {
			return cmp.Or(passwordErrorCodes[err], errcode.PasswordCommon)
		}
		hash = hasher.Hash(chosen)
		return nil
	})
	return hash, err
}
