package auth

import (
	"slices"

	"github.com/gatehouse/gatehouse/internal/account"
)

// importNewUsers creates at once the users who clash with nobody, and sets their results.
// The other rows are left to importRow, which costs round trips for each.
func (tx *transaction) importNewUsers(rows []ImportRow, results []ImportResult) (changed bool, _ error) {
	marks := make([]string, len(rows))
	for i, row := range rows {
		marks[i] = purgedSetting(row.ID)
	}
	purged, err := tx.SettingsAmong(marks)
	if err != nil {
		return false, err
	}
	users, positions := make([]account.User, 0, len(rows)), make([]int, 0, len(rows))
	for i, row := range rows {
		if results[i].Outcome == "" && !row.IdentitiesOnly && !slices.Contains(purged, marks[i]) {
			users, positions = append(users, tx.userFrom(row)), append(positions, i)
		}
	}
	added, err := tx.AddUsers(users)
	hasAdmin := false
	for n, created := range added {
		if created {
			results[positions[n]].Outcome, changed = RowCreated, true
			hasAdmin = hasAdmin || slices.Contains(users[n].Roles, account.AdminRole)
		}
	}
	if err != nil || !hasAdmin {
		return changed, err
	}
	return changed, tx.DeleteFirstAdminTokens()
}

func (tx *transaction) importNewUser(row ImportRow) error {
	if purged, err := wasPurged(tx, row.ID); err != nil {
		return err
	} else if purged {
		return rejectRow("the id is that of a purged user, and is never given out again")
	}
	return tx.putImported(tx.userFrom(row), row)
}

func (tx *transaction) userFrom(row ImportRow) account.User {
	if row.ID == "" {
		row.ID = account.NewID[account.UserID]()
	}
	user := account.User{
		ID: row.ID, Email: row.Email, State: account.Active, CreatedAt: tx.notAfterNow(row.CreatedAt), EmailVerified: tx.notAfterNow(row.VerifiedAt),
		SessionsValidAfter: tx.now, Imported: tx.now,
	}
	tx.overlay(&user, row)
	for _, identity := range row.Identities {
		user.Identities = append(user.Identities, account.Identity{IdentityKey: identity, LinkedAt: tx.now})
	}
	return user
}
