package accounttest

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/account/transfer"
)

// CheckIndexes returns an error unless every user and link is found by each of its keys, and the counts are right.
func CheckIndexes(tx account.Tx) error {
	links := 0
	for record, err := range transfer.All(tx) {
		switch {
		case err != nil:
		case record.User != nil:
			err = checkUser(tx, *record.User)
		case record.EmailToken != nil:
			links++
			err = errors.Join(listed(tx.EmailTokensTo(record.EmailToken.Email)).has(*record.EmailToken), listed(tx.EmailTokensOf(record.EmailToken.User)).has(*record.EmailToken))
		}
		if err != nil {
			return fmt.Errorf("%s: %w", encode(record), err)
		}
	}
	if counted, err := tx.CountEmailTokens(); err != nil || counted != links {
		return errors.Join(err, fmt.Errorf("%d links are counted, and %d are there", counted, links))
	}
	return nil
}

func checkUser(tx account.Tx, user account.User) error {
	finds := func(found account.User, err error) error { return listed([]account.User{found}, err).has(user) }
	errs := []error{finds(tx.User(user.ID)), finds(tx.UserByEmail(user.Email))}
	for _, identity := range user.Identities {
		errs = append(errs, finds(tx.UserByIdentity(identity.IdentityKey)))
	}
	for _, token := range user.APITokens {
		errs = append(errs, finds(tx.UserByAPIToken(token.Digest)))
	}
	for _, role := range user.Roles {
		errs = append(errs, listed(tx.UsersWithRole(role, math.MaxInt)).has(user))
	}
	for _, membership := range user.Memberships {
		errs = append(errs, listed(tx.Members(membership.Org)).has(user))
	}
	return errors.Join(errs...)
}

func (l listing[T]) has(record T) error {
	if l.err == nil && !slices.Contains(l.records, encode(record)) {
		return errors.New("an index does not lead to it")
	}
	return l.err
}
