package auth

import (
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
)

const (
	// signedInSetting exists once somebody has signed in. It names nobody, so a purge can leave it.
	signedInSetting = "somebody has signed in"
	// importEventLag is how much later than its users an import's audit event may be dated.
	importEventLag = time.Minute
)

func isSignInRecorded(tx account.Tx) (bool, error) {
	value, err := account.Optional(tx.Setting(signedInSetting))
	return value != nil, err
}

func recordSignIn(tx account.Tx) error { return tx.PutSetting(signedInSetting, []byte("yes")) }

// anyoneMayHaveSignedIn is false only if the records show that nobody has.
// Data from a release that did not write signedInSetting is checked through its audit log.
func anyoneMayHaveSignedIn(tx account.Tx) (bool, error) {
	for _, evidence := range []func(account.Tx) (bool, error){isSignInRecorded, anySignInEvent, anyPurgedUserSignedIn, anyUserPredatesAuditLog} {
		found, err := evidence(tx)
		if err != nil {
			return false, err
		}
		if found {
			return true, nil
		}
	}
	return false, nil
}

// mayHaveSignedIn is anyoneMayHaveSignedIn for one user, using only the audit log.
func mayHaveSignedIn(tx account.Tx, user account.User) (bool, error) {
	found, err := hasSignInEvent(tx, user.ID)
	if err != nil {
		return false, err
	}
	if found {
		return true, nil
	}
	return predateAuditLog(tx, []account.User{user})
}

func anySignInEvent(tx account.Tx) (bool, error) { return hasSignInEvent(tx, "") }

func hasSignInEvent(tx account.Tx, user account.UserID) (bool, error) {
	for _, kind := range []audit.Kind{audit.LoginSuccess, audit.OAuthLoginSuccess} {
		found, err := hasEvent(tx, account.EventFilter{User: user, Kind: string(kind)})
		if err != nil {
			return false, err
		}
		if found {
			return true, nil
		}
	}
	return false, nil
}

func hasEvent(tx account.Tx, filter account.EventFilter) (bool, error) {
	filter.Limit = 1
	events, err := tx.Events(filter)
	return len(events) > 0, err
}

// anyPurgedUserSignedIn makes up for the sign-in events that a purge deletes.
func anyPurgedUserSignedIn(tx account.Tx) (bool, error) { return account.AnyPurgedUserSignedIn(tx) }

func anyUserPredatesAuditLog(tx account.Tx) (bool, error) {
	for page := (account.UserPage{Limit: MaxPage}); ; {
		users, err := tx.Users(page)
		if err != nil {
			return false, err
		}
		if len(users) == 0 {
			return false, nil
		}
		found, err := predateAuditLog(tx, users)
		if err != nil {
			return false, err
		}
		if found {
			return true, nil
		}
		page.After = users[len(users)-1].Email
	}
}

// predateAuditLog reports whether the log lacks the event that added or imported any of the users. Trimming deletes the
// oldest events first, so while that event is there, so are the user's sign-ins. Event.Seq cannot show whether the log
// was trimmed, because a restore or a move to another store renumbers the events.
func predateAuditLog(tx account.Tx, users []account.User) (bool, error) {
	var imports []time.Time
	for _, user := range users {
		if !user.EpochAtImport.IsZero() {
			imports = append(imports, firstImported(user))
		} else if found, err := hasEvent(tx, account.EventFilter{User: user.ID, Kind: string(audit.UserCreated)}); !found {
			return true, err
		}
	}
	if len(imports) == 0 {
		return false, nil
	}
	earliest := slices.MinFunc(imports, time.Time.Compare)
	found, err := hasEvent(tx, account.EventFilter{Kind: string(audit.UsersImported), Until: earliest.Add(importEventLag)})
	return !found, err
}

// firstImported returns when a user was first imported. It checks the credentials' dates too, since a
// restore or another import updates Imported.
func firstImported(user account.User) time.Time {
	times := []time.Time{user.EpochAtImport}
	if user.Password != nil {
		times = append(times, user.Password.SetAt)
	}
	for _, identity := range user.Identities {
		times = append(times, identity.LinkedAt)
	}
	return slices.MinFunc(times, time.Time.Compare)
}
