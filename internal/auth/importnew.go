package auth

import (
	"slices"

	"github.com/gatehouse/gatehouse/internal/account"
)

// importNewcomers creates at once the users who clash with nobody, and sets their results.
// The other rows are left to importRow, which costs round trips for each.
func (c *change) importNewcomers(rows []ImportRow, results []ImportResult) (changed bool, _ error) {
	marks := make([]string, len(rows))
	for i, row := range rows {
		marks[i] = purgedSetting(row.ID)
	}
	purged, err := c.SettingsAmong(marks)
	if err != nil {
		return false, err
	}
	users, positions := make([]account.User, 0, len(rows)), make([]int, 0, len(rows))
	for i, row := range rows {
		if results[i].Outcome == "" && !row.LinksOnly && !slices.Contains(purged, marks[i]) {
			users, positions = append(users, c.userFrom(row)), append(positions, i)
		}
	}
	added, err := c.AddUsers(users)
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
	return changed, c.voidFirstAdminLinks()
}

func (c *change) importNewUser(row ImportRow) error {
	if purged, err := wasPurged(c, row.ID); err != nil {
		return err
	} else if purged {
		return rejectRow("the id is that of a purged user, and is never given out again")
	}
	return c.putImported(c.userFrom(row), row)
}

func (c *change) userFrom(row ImportRow) account.User {
	if row.ID == "" {
		row.ID = account.NewID[account.UserID]()
	}
	user := account.User{
		ID: row.ID, Email: row.Email, State: account.Active, CreatedAt: c.notAfterNow(row.CreatedAt), EmailVerified: c.notAfterNow(row.VerifiedAt),
		SessionsValidAfter: c.now, Imported: c.now,
	}
	c.overlay(&user, row)
	for _, link := range row.Links {
		user.Identities = append(user.Identities, account.Identity{IdentityKey: link, LinkedAt: c.now})
	}
	return user
}
