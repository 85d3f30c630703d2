package maintenance

import (
	"slices"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
)

// importNewUsers creates, in one call to the store, the users who clash with no existing account, and sets their results.
// The other rows are left to importRow, which costs several round trips for each.
func importNewUsers(tx *auth.Transaction, rows []ImportRow, results []ImportResult) (changed bool, _ error) {
	tombstones := make([]string, len(rows))
	for i, row := range rows {
		tombstones[i] = account.PurgeTombstoneName(row.ID)
	}
	purged, err := tx.Store.SettingsAmong(tombstones)
	if err != nil {
		return false, err
	}
	users, positions := make([]account.User, 0, len(rows)), make([]int, 0, len(rows))
	for i, row := range rows {
		if results[i].Outcome == "" && !row.IdentitiesOnly && !slices.Contains(purged, tombstones[i]) {
			users, positions = append(users, userFrom(tx, row)), append(positions, i)
		}
	}
	added, err := tx.Store.AddUsers(users)
	hasAdmin := false
	for n, created := range added {
		if created {
			results[positions[n]].Outcome = RowCreated
			changed = true
			hasAdmin = hasAdmin || slices.Contains(users[n].Roles, account.AdminRole)
		}
	}
	if err != nil {
		return changed, err
	}
	if !hasAdmin {
		return changed, nil
	}
	return changed, tx.DeleteFirstAdminTokens()
}

func importNewUser(tx *auth.Transaction, row ImportRow) error {
	if purged, err := account.WasPurged(tx.Store, row.ID); err != nil {
		return err
	} else if purged {
		return rejectRow("the id is that of a purged user, and is never given out again")
	}
	return putImported(tx, userFrom(tx, row), row)
}

func userFrom(tx *auth.Transaction, row ImportRow) account.User {
	if row.ID == "" {
		row.ID = account.NewID[account.UserID]()
	}
	user := account.User{
		ID: row.ID, Email: row.Email, State: account.Active, CreatedAt: notAfterNow(tx, row.CreatedAt), EmailVerifiedAt: notAfterNow(tx, row.VerifiedAt),
		SessionEpoch: tx.Now, EpochAtImport: tx.Now,
	}
	applyRow(tx, &user, row)
	for _, identity := range row.Identities {
		user.Identities = append(user.Identities, account.Identity{IdentityKey: identity, LinkedAt: tx.Now})
	}
	return user
}
