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

// MaxPage is the most users that one call lists.
const MaxPage = 1000

func pageSize(asked int) int { return min(max(asked, 1), MaxPage) }

// EachUser walks the users whose address starts with prefix, a page at a time. An error is the last thing that it yields.
func (s *Service) EachUser(ctx context.Context, prefix string) iter.Seq2[account.User, error] {
	return func(yield func(account.User, error) bool) {
		for page := (account.UserPage{Prefix: prefix, Limit: MaxPage}); ; {
			users, err := account.Read(ctx, s.deps.Accounts, func(tx account.Tx) ([]account.User, error) { return tx.Users(page) })
			if err = cmp.Or(err, ctx.Err()); err != nil {
				yield(account.User{}, err)
				return
			}
			for _, user := range users {
				if page.After = user.Email; !yield(user, nil) {
					return
				}
			}
			if len(users) < page.Limit {
				return
			}
		}
	}
}

// findUser takes an id or an address. An id comes first, since users can choose addresses.
func findUser(tx account.Users, idOrEmail string) (account.User, error) {
	user, err := tx.User(account.UserID(idOrEmail))
	if email, invalid := account.ParseEmail(idOrEmail); errors.Is(err, account.ErrNotFound) && invalid == nil {
		user, err = tx.UserByEmail(email)
	}
	return user, missingAs(errcode.NotFound, err)
}

// SearchUsers returns up to limit users whose address starts with what was typed.
// The first page begins with the user whose id it is, if any. It reads no other user.
func (s *Service) SearchUsers(ctx context.Context, typed string, after account.Email, limit int) ([]account.User, error) {
	typed = strings.TrimSpace(typed)
	page := account.UserPage{Prefix: strings.ToLower(typed), After: after, Limit: pageSize(limit)}
	return account.Read(ctx, s.deps.Accounts, func(tx account.Tx) ([]account.User, error) {
		found, err := tx.Users(page)
		if err != nil || typed == "" || after != "" {
			return found, err
		}
		// An imported id such as 42 may also be how some addresses begin.
		exact, err := findUser(tx, typed)
		if errors.Is(err, errcode.NotFound) || strings.HasPrefix(string(exact.Email), page.Prefix) {
			return found, nil
		}
		return append([]account.User{exact}, found...), err
	})
}
