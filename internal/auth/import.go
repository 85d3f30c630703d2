package auth

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/provider"
)

// MaxBatch is the most rows or records in one transaction. Sign-ins wait for at most one.
const MaxBatch = 1000

// An ImportBatch is stored whole or not at all.
type ImportBatch struct {
	Rows   []ImportRow `json:"rows"`
	DryRun bool        `json:"dryRun,omitempty"`
	// Update lets a row change an account that is still as an import left it.
	Update bool `json:"update,omitempty"`
}

// An ImportOutcome is what became of a row.
type ImportOutcome string

// The outcomes.
const (
	RowCreated   ImportOutcome = "created"
	RowUnchanged ImportOutcome = "unchanged"
	// RowLinked means that an account got provider links, and is otherwise as it was.
	RowLinked  ImportOutcome = "linked"
	RowUpdated ImportOutcome = "updated"
	// RowKept means that the account differs from the row, and was left so.
	RowKept ImportOutcome = "kept"
	// RowOrphaned means that there is no user for the row's links.
	RowOrphaned ImportOutcome = "orphaned"
	RowRejected ImportOutcome = "rejected"
)

// An ImportResult is an outcome, with the cause of a rejection or the fields that differed.
type ImportResult struct {
	Outcome ImportOutcome `json:"outcome"`
	Detail  string        `json:"detail,omitempty"`
	// Dormant names the row's providers through which nobody can sign in with this config.
	Dormant []string `json:"dormant,omitempty"`
}

// A rowError rejects one row, and lets the batch go on.
type rowError string

func (e rowError) Error() string { return string(e) }

func rejectRow(format string, args ...any) error { return rowError(fmt.Sprintf(format, args...)) }

var errDryRun = errors.New("a dry run is rolled back")

// Import stores a batch, and returns a result for each row. Running it again changes nothing.
func (s *Service) Import(ctx context.Context, request RequestInfo, batch ImportBatch) ([]ImportResult, error) {
	if len(batch.Rows) > MaxBatch {
		return nil, fmt.Errorf("a batch has at most %d rows", MaxBatch)
	}
	results := make([]ImportResult, len(batch.Rows))
	for i := range batch.Rows {
		results[i] = s.prepareRow(&batch.Rows[i])
	}
	err := s.update(ctx, request, func(tx *transaction) error {
		if err := checkNotRestoring(tx); err != nil {
			return err
		}
		changed, err := tx.importNewUsers(batch.Rows, results)
		if err != nil {
			return err
		}
		for i, row := range batch.Rows {
			if results[i].Outcome != "" {
				continue
			}
			outcome, detail, err := tx.importRow(row, batch.Update)
			if cause, rejected := errors.AsType[rowError](err); rejected {
				outcome, detail = RowRejected, string(cause)
			} else if err != nil {
				return err
			}
			results[i].Outcome, results[i].Detail = outcome, detail
			changed = changed || outcome == RowCreated || outcome == RowLinked || outcome == RowUpdated
		}
		if batch.DryRun {
			return errDryRun
		}
		if changed {
			tx.record(audit.Event{Kind: audit.UsersImported})
		}
		return nil
	})
	if err != nil && !errors.Is(err, errDryRun) {
		return nil, err
	}
	return results, nil
}

// prepareRow does what needs no store: it checks the row, and finds the issuers of its links.
func (s *Service) prepareRow(row *ImportRow) (result ImportResult) {
	if err := row.Normalise(); err != nil {
		return ImportResult{Outcome: RowRejected, Detail: err.Error()}
	}
	for i := range row.Identities {
		identity := &row.Identities[i]
		if p := s.config.Provider(identity.Provider); p != nil {
			identity.Issuer = cmp.Or(identity.Issuer, p.Issuer())
		}
		if identity.Issuer = cmp.Or(identity.Issuer, provider.PublicIssuer(identity.Provider)); identity.Issuer == "" {
			return ImportResult{Outcome: RowRejected, Detail: fmt.Sprintf(
				"no provider %[1]q is configured, so its issuer is unknown; configure it, or use --provider %[1]s=NAME to rename it or --provider %[1]s= to leave its links out", identity.Provider)}
		}
		if s.config.providerOf(&account.Identity{IdentityKey: *identity}) == nil {
			result.Dormant = append(result.Dormant, identity.Provider)
		}
	}
	return result
}

func (tx *transaction) importRow(row ImportRow, update bool) (_ ImportOutcome, detail string, err error) {
	var user *account.User
	if row.ID != "" {
		user, err = account.Optional(tx.User(row.ID))
	} else {
		user, err = account.Optional(tx.UserByEmail(row.Email))
	}
	switch {
	case err != nil:
		return "", "", err
	case user == nil && row.IdentitiesOnly:
		return RowOrphaned, "", tx.checkIdentitiesAreFree(row.Identities)
	case user == nil:
		return RowCreated, "", tx.importNewUser(row)
	case row.Email != "" && user.Email != row.Email:
		return "", "", rejectRow("the id belongs to an account with another address, %s", user.Email)
	}
	return tx.importOver(*user, row, update)
}

func (tx *transaction) checkIdentitiesAreFree(identities []account.IdentityKey) error {
	for _, identity := range identities {
		if holder, err := tx.UserByIdentity(identity); err == nil {
			return rejectRow("its account at %s is already linked to the user %s", identity.Provider, holder.ID)
		} else if !errors.Is(err, account.ErrNotFound) {
			return err
		}
	}
	return nil
}

func (tx *transaction) notAfterNow(at time.Time) time.Time {
	if at.IsZero() || at.After(tx.now) {
		return tx.now
	}
	return account.Timestamp(at)
}

func (tx *transaction) putImported(user account.User, row ImportRow) error {
	switch err := tx.PutUser(user); {
	case errors.Is(err, account.ErrEmailTaken):
		holder, err := tx.UserByEmail(user.Email)
		return cmp.Or(err, rejectRow("the address belongs to an account with another id, %s", holder.ID))
	case errors.Is(err, account.ErrIdentityTaken):
		return cmp.Or(tx.checkIdentitiesAreFree(row.Identities), err)
	case err != nil || !slices.Contains(user.Roles, account.AdminRole):
		return err
	}
	return tx.DeleteFirstAdminTokens()
}

// overlay gives the user what the row says, and names the fields that this changed. An empty cell says nothing.
func (tx *transaction) overlay(user *account.User, row ImportRow) (changed []string) {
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
		user.Password = &account.Password{Hash: row.PasswordHash, SetAt: tx.now}
	})
	set("verification", row.Verified != nil && *row.Verified != user.Verified(), func() {
		if user.EmailVerified = (time.Time{}); *row.Verified {
			user.EmailVerified = tx.notAfterNow(row.VerifiedAt)
		}
	})
	return changed
}

// importOver meets an account that exists. It changes only one that is still as
// an import left it: the file may hold a way in that the owner has since taken away.
func (tx *transaction) importOver(user account.User, row ImportRow, update bool) (ImportOutcome, string, error) {
	untouched := user.Imported.Equal(user.SessionsValidAfter) && !user.Imported.IsZero()
	added, err := tx.addImportedIdentities(&user, row.Identities)
	if err != nil {
		return "", "", err
	}
	updated := user
	differences := strings.Join(tx.overlay(&updated, row), ", ")
	row.Identities = added
	switch {
	case !untouched && (len(added) > 0 || (update && differences != "")):
		return "", "", rejectRow("the account %s was not made by an import, or has since been claimed, reset, signed out or had something taken away; an import does not change it", user.ID)
	case update && differences != "":
		if checkAttributes(updated.Attributes) != nil {
			return "", "", rejectRow("the account would have more than %d attributes", maxAttributes)
		}
		updated.EndSessions(tx.now)
		updated.Imported, tx.changedUsers = updated.SessionsValidAfter, append(tx.changedUsers, user.ID)
		return RowUpdated, differences, tx.putImported(updated, row)
	case len(added) > 0:
		return RowLinked, differences, tx.putImported(user, row)
	case differences != "":
		return RowKept, differences, nil
	}
	return RowUnchanged, "", nil
}

func (tx *transaction) addImportedIdentities(user *account.User, identities []account.IdentityKey) (added []account.IdentityKey, _ error) {
	config := &tx.service.config
	for _, key := range identities {
		held, identity := user.Identity(key.Provider), account.Identity{IdentityKey: key, LinkedAt: tx.now}
		switch {
		case held != nil && held.IdentityKey == key:
			continue
		case slices.Contains(user.Disconnected, key.Provider):
			return nil, rejectRow("the user has since disconnected %s", key.Provider)
		// A link that was imported before its provider was configured may move to that provider's issuer.
		case held != nil && (held.Subject != key.Subject || config.providerOf(&identity) == nil):
			return nil, rejectRow("the user already has another account at %s", key.Provider)
		}
		user.RemoveIdentity(key.Provider)
		user.Identities, added = append(user.Identities, identity), append(added, key)
	}
	return added, nil
}
