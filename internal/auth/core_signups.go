package auth

import (
	"cmp"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
)

// signupsOf lists the email tokens of the sign-ups for an email address, the latest sign-up first.
func signupsOf(tx account.EmailTokens, email account.Email) ([]account.EmailToken, error) {
	emailTokens, err := tx.EmailTokensTo(email)
	emailTokens = slices.DeleteFunc(emailTokens, func(emailToken account.EmailToken) bool { return emailToken.Signup == nil })
	slices.SortFunc(emailTokens, func(a, b account.EmailToken) int {
		return cmp.Or(b.Signup.ExpiresAt.Compare(a.Signup.ExpiresAt), b.CreatedAt.Compare(a.CreatedAt))
	})
	return emailTokens, err
}

// latestSignup returns the latest unexpired sign-up for an email address, preferring this browser's, or nil.
func latestSignup(tx account.EmailTokens, request RequestInfo, email account.Email, now time.Time) (*account.EmailToken, error) {
	if email == "" {
		return nil, nil
	}
	emailTokens, err := signupsOf(tx, email)
	if err != nil {
		return nil, err
	}
	emailTokens = slices.DeleteFunc(emailTokens, func(emailToken account.EmailToken) bool { return !now.Before(emailToken.Signup.ExpiresAt) })
	if len(emailTokens) == 0 {
		return nil, nil
	}
	own := slices.IndexFunc(emailTokens, func(emailToken account.EmailToken) bool { return request.isBrowser(emailToken.Signup.Browser) })
	return &emailTokens[max(own, 0)], nil
}
