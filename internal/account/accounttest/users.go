package accounttest

import (
	"math"
	"slices"
	"strconv"

	"github.com/gatehouse/gatehouse/internal/account"
)

func userByEveryKey(r rig) {
	ada := fullUser()
	r.both(func(tx account.Tx) { r.ok(tx.PutUser(ada), tx.PutUser(plainUser("bob"))) }, func(tx account.Tx) {
		got(tx.User(ada.ID)).is(r, ada)
		got(tx.UserByEmail(ada.Email)).is(r, ada)
		got(tx.UserByIdentity(ada.Identities[1].IdentityKey)).is(r, ada)
		got(tx.UserByAPIToken(ada.APITokens[0].Digest)).is(r, ada)
		listed(tx.UsersWithRole("editor", 5)).inOrder(r, ada)
		listed(tx.Members(acme.ID)).inOrder(r, ada)

		elsewhere := ada.Identities[0].IdentityKey
		elsewhere.Issuer = "https://other.example.com"
		got(tx.UserByIdentity(elsewhere)).fails(r, account.ErrNotFound)
		listed(tx.UsersWithRole("edit", 5)).inOrder(r)
		listed(tx.Members("acm")).inOrder(r)
	})
}

func missingRecords(r rig) {
	r.both(func(tx account.Tx) {
		r.ok(tx.PutUser(fullUser()), tx.DeleteUser("x"), tx.DeleteOrg("x"), tx.DeleteEmailToken(digest(1)), tx.DeleteMail("x"), tx.DeleteEventsOf("x"))
	}, func(tx account.Tx) {
		for _, key := range []string{"", "x", "ID-ADA", "ADA@example.com"} {
			got(tx.User(account.UserID(key))).fails(r, account.ErrNotFound)
			got(tx.UserByEmail(account.Email(key))).fails(r, account.ErrNotFound)
			got(tx.UserByIdentity(account.IdentityKey{Subject: key})).fails(r, account.ErrNotFound)
			got(tx.Org(account.OrgID(key))).fails(r, account.ErrNotFound)
			got(tx.Setting(key)).fails(r, account.ErrNotFound)
		}
		got(tx.UserByAPIToken(digest(1))).fails(r, account.ErrNotFound)
		got(tx.EmailToken(digest(1))).fails(r, account.ErrNotFound)
		got(tx.CountEmailTokens()).is(r, 0)
		got(tx.CountMail()).is(r, 0)
	})
}

func uniqueKeys(r rig) {
	ada, bob, eve := fullUser(), plainUser("bob"), plainUser("eve")
	r.both(func(tx account.Tx) {
		r.ok(tx.PutUser(ada), tx.PutUser(bob))
		for want, take := range map[error]func(*account.User){
			account.ErrEmailTaken:    func(u *account.User) { u.Email = ada.Email },
			account.ErrIdentityTaken: func(u *account.User) { u.Identities = ada.Identities[1:] },
			account.ErrTokenTaken:    func(u *account.User) { u.APITokens = ada.APITokens },
			account.ErrProviderTwice: func(u *account.User) { u.Identities = []account.Identity{identity("corp", "1"), identity("corp", "2")} },
		} {
			for _, taker := range []account.User{bob, plainUser("newcomer")} {
				taker.Roles = []string{"taker"}
				take(&taker)
				got(taker, tx.PutUser(taker)).fails(r, want)
			}
		}
		// The same subject at another provider is another person.
		eve.Identities = []account.Identity{identity("apple", "1")}
		r.ok(tx.PutUser(eve), tx.PutUser(ada))
	}, func(tx account.Tx) {
		listed(tx.Users(account.UserPage{Limit: 9})).inOrder(r, ada, bob, eve)
		listed(tx.UsersWithRole("taker", 9)).inOrder(r)
		r.ok(CheckIndexes(tx))
	})
}

func addUsers(r rig) {
	ada, bob := fullUser(), plainUser("bob")
	var clashing []account.User
	for i, take := range []func(*account.User){
		func(u *account.User) { u.ID = ada.ID },
		func(u *account.User) { u.Email = ada.Email },
		func(u *account.User) { u.Identities = ada.Identities[1:] },
		func(u *account.User) { u.APITokens = ada.APITokens },
		func(u *account.User) { u.Identities = []account.Identity{identity("corp", "1"), identity("corp", "2")} },
	} {
		clashing = append(clashing, plainUser("eve"+strconv.Itoa(i)))
		take(&clashing[i])
	}
	skipped, eve := make([]bool, len(clashing)), plainUser("eve0")
	r.both(func(tx account.Tx) {
		got(tx.AddUsers(nil)).is(r, []bool{})
		// A key can be taken earlier in the list, or in the store. One who is skipped takes none.
		got(tx.AddUsers(slices.Concat([]account.User{ada}, clashing, []account.User{eve}))).is(r, slices.Concat([]bool{true}, skipped, []bool{true}))
		r.ok(tx.DeleteUser(eve.ID))
		got(tx.AddUsers(slices.Concat(clashing, []account.User{bob}))).is(r, slices.Concat(skipped, []bool{true}))
	}, func(tx account.Tx) {
		listed(tx.Users(account.UserPage{Limit: 9})).inOrder(r, ada, bob)
		r.ok(CheckIndexes(tx))
	})
}

func indexesFollow(r rig) {
	before, after := fullUser(), plainUser("ada")
	after.Email, after.Roles = "countess@example.com", []string{"viewer", "viewer"}
	freed := func(tx account.Tx) {
		got(tx.UserByEmail(before.Email)).fails(r, account.ErrNotFound)
		got(tx.UserByIdentity(before.Identities[0].IdentityKey)).fails(r, account.ErrNotFound)
		got(tx.UserByAPIToken(before.APITokens[0].Digest)).fails(r, account.ErrNotFound)
		listed(tx.UsersWithRole("admin", 5)).inOrder(r)
		listed(tx.Members(acme.ID)).inOrder(r)
	}
	r.update(func(tx account.Tx) { r.ok(tx.PutUser(before)) })
	r.both(func(tx account.Tx) { r.ok(tx.PutUser(after)) }, freed)
	r.view(func(tx account.Tx) { listed(tx.UsersWithRole("viewer", 5)).inOrder(r, after) })

	heir := before
	heir.ID = "heir"
	r.update(func(tx account.Tx) { r.ok(tx.PutUser(heir)) })
	r.both(func(tx account.Tx) { r.ok(tx.DeleteUser(heir.ID)) }, freed)
}

func validAfterRises(r rig) {
	ada := plainUser("ada")
	for _, step := range []struct{ put, want int }{{5, 5}, {1, 5}, {6, 6}} {
		ada.SessionEpoch, ada.Name = at(step.put), at(step.put).String()
		r.update(func(tx account.Tx) { r.ok(tx.PutUser(ada)) })
		ada.SessionEpoch = at(step.want)
		r.view(func(tx account.Tx) { got(tx.User(ada.ID)).is(r, ada) })
	}
}

func userPages(r rig) {
	// In byte order, which is not a dictionary's.
	var all []account.User
	for _, name := range []string{"a%b", "a.z", "a", "a_b", "ab", "b", "z", "é"} {
		user := plainUser(name)
		user.Roles = []string{"staff"}
		all = append(all, user)
	}
	r.both(func(tx account.Tx) {
		for i := range all {
			r.ok(tx.PutUser(all[len(all)-1-i]))
		}
	}, func(tx account.Tx) {
		for page, want := range map[account.UserPage][]account.User{
			{Limit: math.MaxInt}:                          all,
			{Limit: 2}:                                    all[:2],
			{Limit: 0}:                                    nil,
			{Limit: 3, After: all[1].Email}:               all[2:5],
			{Limit: 9, After: all[7].Email}:               nil,
			{Limit: 9, Prefix: "a"}:                       all[:5],
			{Limit: 9, Prefix: "a%"}:                      all[:1],
			{Limit: 9, Prefix: "a_"}:                      all[3:4],
			{Limit: 9, Prefix: "b@example.com"}:           all[5:6],
			{Limit: 9, Prefix: "a", After: all[3].Email}:  all[4:5],
			{Limit: 9, Prefix: "é", After: all[0].Email}:  all[7:],
			{Limit: 9, Prefix: "ab", After: all[6].Email}: nil,
		} {
			listed(tx.Users(page)).inOrder(r, want...)
		}
		holders, err := tx.UsersWithRole("staff", 3)
		got(len(holders), err).is(r, 3)
	})
}

func hostileText(r rig) {
	for _, text := range []string{"'; drop table gatehouse_users; --", "nul\x00byte", "\x01", `back\slash "{a,b}"`, "NULL"} {
		user := plainUser("ada")
		user.ID, user.Name, user.Roles = account.UserID(text), text, []string{text}
		user.Attributes, user.Identities = map[string]string{text: text}, []account.Identity{identity(text, text)}
		r.both(func(tx account.Tx) { r.ok(tx.PutUser(user)) }, func(tx account.Tx) {
			got(tx.User(user.ID)).is(r, user)
			got(tx.UserByIdentity(user.Identities[0].IdentityKey)).is(r, user)
			listed(tx.UsersWithRole(text, 5)).inOrder(r, user)
			listed(tx.Users(account.UserPage{Prefix: text, Limit: 5})).inOrder(r)
		})
		r.update(func(tx account.Tx) { r.ok(tx.DeleteUser(user.ID)) })
	}

	const notUTF8 = "caf\xe9"
	user := plainUser("ada")
	user.Identities = []account.Identity{identity("corp", notUTF8)}
	r.both(func(tx account.Tx) { r.ok(tx.PutUser(user), tx.PutUser(plainUser("ada"))) }, func(tx account.Tx) {
		got(tx.UserByIdentity(user.Identities[0].IdentityKey)).fails(r, account.ErrNotFound)
		got(tx.User(notUTF8)).fails(r, account.ErrNotFound)
		listed(tx.Events(account.EventFilter{Kind: notUTF8, Limit: 1})).inOrder(r)
	})
}

func organisations(r rig) {
	upper, last := account.Org{ID: "Zed", Name: "Upper case sorts first"}, account.Org{ID: "zed", Name: "Zed"}
	renamed := acme
	renamed.Name = "Acme Ltd"
	r.both(func(tx account.Tx) { r.ok(tx.PutOrg(last), tx.PutOrg(acme), tx.PutOrg(upper), tx.PutOrg(renamed)) }, func(tx account.Tx) {
		got(tx.Org(acme.ID)).is(r, renamed)
		listed(tx.Orgs("", 2)).inOrder(r, upper, renamed)
		listed(tx.Orgs(acme.ID, 9)).inOrder(r, last)
	})
	r.both(func(tx account.Tx) { r.ok(tx.DeleteOrg(acme.ID)) }, func(tx account.Tx) {
		listed(tx.Orgs("", 9)).inOrder(r, upper, last)
	})
}
