package auth

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
)

// EachUser yields the users whose email address starts with prefix, reading a page at a time. It stops after yielding an error.
func (a *Admin) EachUser(ctx context.Context, prefix string) iter.Seq2[account.User, error] {
	return func(yield func(account.User, error) bool) {
		for page := (account.UserPage{Prefix: prefix, Limit: MaxPage}); ; {
			users, err := account.Read(ctx, a.core.Accounts, func(tx account.Tx) ([]account.User, error) { return tx.Users(page) })
			if err = cmp.Or(err, ctx.Err()); err != nil {
				yield(account.User{}, err)
				return
			}
			for _, user := range users {
				page.After = user.Email
				if !yield(user, nil) {
					return
				}
			}
			if len(users) < page.Limit {
				return
			}
		}
	}
}

// SearchUsers returns up to limit users whose email address starts with what was typed.
// If what was typed is a user's id, the first page begins with that user. It uses indexes, and never scans all users.
func (a *Admin) SearchUsers(ctx context.Context, typed string, after account.Email, limit int) ([]account.User, error) {
	typed = strings.TrimSpace(typed)
	page := account.UserPage{Prefix: strings.ToLower(typed), After: after, Limit: pageSize(limit)}
	return account.Read(ctx, a.core.Accounts, func(tx account.Tx) ([]account.User, error) {
		found, err := tx.Users(page)
		if err != nil {
			return found, err
		}
		if typed == "" || after != "" {
			return found, nil
		}
		// An imported id such as 42 may also be the start of some email addresses, so both kinds of match are returned.
		exact, err := findUser(tx, typed)
		if errors.Is(err, errcode.NotFound) || strings.HasPrefix(string(exact.Email), page.Prefix) {
			return found, nil
		}
		return append([]account.User{exact}, found...), err
	})
}
