package maintenance

import (
	"errors"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
)

// importRow imports one row that importNewUsers did not create. A rowError rejects only this row.
func (s *Service) importRow(tx *auth.Transaction, row ImportRow, update bool) (_ ImportOutcome, detail string, err error) {
	var user *account.User
	if row.ID != "" {
		user, err = account.Optional(tx.Store.User(row.ID))
	} else {
		user, err = account.Optional(tx.Store.UserByEmail(row.Email))
	}
	switch {
	case err != nil:
		return "", "", err
	case user == nil && row.IdentitiesOnly:
		return RowOrphaned, "", checkIdentitiesAreFree(tx, row.Identities)
	case user == nil:
		return RowCreated, "", importNewUser(tx, row)
	case row.Email != "" && user.Email != row.Email:
		return "", "", rejectRow("the id belongs to an account with another email address, %s", user.Email)
	}
	return s.importExistingUser(tx, *user, row, update)
}

// importExistingUser imports a row whose account exists. It changes the account only if that is still as an
// import left it, because the file may hold a credential that the owner has since removed.
func (s *Service) importExistingUser(tx *auth.Transaction, user account.User, row ImportRow, update bool) (ImportOutcome, string, error) {
	untouched := user.EpochAtImport.Equal(user.SessionEpoch) && !user.EpochAtImport.IsZero()
	added, err := s.addImportedIdentities(tx, &user, row.Identities)
	if err != nil {
		return "", "", err
	}
	updated := user
	differences := strings.Join(applyRow(tx, &updated, row), ", ")
	row.Identities = added
	switch {
	case !untouched && (len(added) > 0 || (update && differences != "")):
		return "", "", rejectRow("the account %s was not made by an import, or has since been taken over, reset, signed out or had something taken away; an import does not change it", user.ID)
	case update && differences != "":
		if auth.CheckAttributes(updated.Attributes) != nil {
			return "", "", rejectRow("the account would have more than %d attributes", auth.MaxAttributes)
		}
		updated.BumpSessionEpoch(tx.Now)
		updated.EpochAtImport = updated.SessionEpoch
		tx.InvalidateCache(user.ID)
		return RowUpdated, differences, putImported(tx, updated, row)
	case len(added) > 0:
		return RowLinked, differences, putImported(tx, user, row)
	case differences != "":
		return RowKept, differences, nil
	}
	return RowUnchanged, "", nil
}

func (s *Service) addImportedIdentities(tx *auth.Transaction, user *account.User, identities []account.IdentityKey) (added []account.IdentityKey, _ error) {
	config := s.config
	for _, key := range identities {
		linked, identity := user.Identity(key.Provider), account.Identity{IdentityKey: key, LinkedAt: tx.Now}
		switch {
		case linked != nil && linked.IdentityKey == key:
			continue
		case slices.Contains(user.UnlinkedProviders, key.Provider):
			return nil, rejectRow("the user has since disconnected %s", key.Provider)
		// An identity that was imported before its provider was configured may move to that provider's issuer.
		case linked != nil && (linked.Subject != key.Subject || config.ProviderOf(&identity) == nil):
			return nil, rejectRow("the user already has another account at %s", key.Provider)
		}
		user.RemoveIdentity(key.Provider)
		user.Identities = append(user.Identities, identity)
		added = append(added, key)
	}
	return added, nil
}

// applyRow copies the row's values to the user, and names the fields that this changed. An empty cell changes nothing.
func applyRow(tx *auth.Transaction, user *account.User, row ImportRow) (changed []string) {
	set := func(field string, differs bool, apply func()) {
		if differs {
			changed = append(changed, field)
			apply()
		}
	}
	attributes := map[string]string{}
	maps.Copy(attributes, user.Attributes)
	maps.Copy(attributes, row.Attributes)

	set("name", row.Name != "" && row.Name != user.Name, func() { user.Name = row.Name })
	set("picture", row.Picture != "" && row.Picture != user.Picture, func() { user.Picture = row.Picture })
	set("roles", len(row.Roles) > 0 && !slices.Equal(row.Roles, user.Roles), func() { user.Roles = row.Roles })
	set("attributes", !maps.Equal(attributes, user.Attributes), func() { user.Attributes = attributes })
	set("state", row.State != "" && row.State != user.State, func() { user.State = row.State })
	set("password hash", row.PasswordHash != "" && (user.Password == nil || user.Password.Hash != row.PasswordHash), func() {
		user.Password = &account.Password{Hash: row.PasswordHash, SetAt: tx.Now}
	})
	set("verification", row.Verified != nil && *row.Verified != user.Verified(), func() {
		user.EmailVerifiedAt = time.Time{}
		if *row.Verified {
			user.EmailVerifiedAt = notAfterNow(tx, row.VerifiedAt)
		}
	})
	return changed
}

// putImported stores a user, and turns a clash with another account into a rowError.
func putImported(tx *auth.Transaction, user account.User, row ImportRow) error {
	err := tx.Store.PutUser(user)
	switch {
	case errors.Is(err, account.ErrEmailTaken):
		holder, err := tx.Store.UserByEmail(user.Email)
		if err != nil {
			return err
		}
		return rejectRow("the email address belongs to an account with another id, %s", holder.ID)
	case errors.Is(err, account.ErrIdentityTaken):
		if rejection := checkIdentitiesAreFree(tx, row.Identities); rejection != nil {
			return rejection
		}
		return err
	case err != nil:
		return err
	case slices.Contains(user.Roles, account.AdminRole):
		return tx.DeleteFirstAdminTokens()
	}
	return nil
}

func checkIdentitiesAreFree(tx *auth.Transaction, identities []account.IdentityKey) error {
	for _, identity := range identities {
		if holder, err := tx.Store.UserByIdentity(identity); err == nil {
			return rejectRow("its account at %s is already linked to the user %s", identity.Provider, holder.ID)
		} else if !errors.Is(err, account.ErrNotFound) {
			return err
		}
	}
	return nil
}

func notAfterNow(tx *auth.Transaction, at time.Time) time.Time {
	if at.IsZero() || at.After(tx.Now) {
		return tx.Now
	}
	return account.Timestamp(at)
}
