package accounttest

import (
	"slices"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/secret"
)

func links(r rig) {
	reset := account.EmailToken{Digest: digest(1), Purpose: account.ResetPassword, Email: "ada@example.com", User: "id-ada", KeepUntil: at(3)}
	signup := account.EmailToken{Digest: digest(2), Purpose: account.VerifyEmail, Email: "ada@example.com", KeepUntil: at(1), Signup: &account.Signup{PasswordHash: "h"}}
	toSite := account.EmailToken{Digest: digest(3), Purpose: account.Invitation, Email: "bob@example.com", KeepUntil: at(2), Invite: &account.Invite{Roles: []string{"a"}}}
	toOrg := account.EmailToken{Digest: digest(4), Purpose: account.Invitation, Email: "bob@example.com", KeepUntil: at(9), Invite: &account.Invite{Org: acme.ID}}
	moved := toOrg
	moved.Email, moved.KeepUntil = "old@example.com", at(0)
	r.both(func(tx account.Tx) {
		r.ok(tx.PutEmailToken(moved), tx.PutEmailToken(toOrg), tx.PutEmailToken(toSite), tx.PutEmailToken(signup), tx.PutEmailToken(reset))
	}, func(tx account.Tx) {
		got(tx.EmailToken(signup.Digest)).is(r, signup)
		got(tx.CountEmailTokens()).is(r, 4)
		listed(tx.EmailTokensTo("ada@example.com")).inAnyOrder(r, reset, signup)
		listed(tx.EmailTokensTo(moved.Email)).inAnyOrder(r)
		listed(tx.EmailTokensOf("id-ada")).inAnyOrder(r, reset)
		listed(tx.Invitations("")).inAnyOrder(r, toSite)
		listed(tx.Invitations(acme.ID)).inAnyOrder(r, toOrg)
		listed(tx.EmailTokens(secret.Digest{}, 2)).inOrder(r, reset, signup)
		listed(tx.EmailTokens(signup.Digest, 9)).inOrder(r, toSite, toOrg)
	})
	r.both(func(tx account.Tx) {
		got(tx.SweepEmailTokens(at(0), 9)).is(r, 0)
		got(tx.SweepEmailTokens(at(2), 1)).is(r, 1)
		got(tx.SweepEmailTokens(at(2), 9)).is(r, 1)
		r.ok(tx.DeleteEmailToken(toOrg.Digest))
	}, func(tx account.Tx) {
		listed(tx.EmailTokens(secret.Digest{}, 9)).inOrder(r, reset)
		listed(tx.EmailTokensTo("bob@example.com")).inOrder(r)
		got(tx.CountEmailTokens()).is(r, 1)
	})
}

func outbox(r rig) {
	mail := func(id string, due int) account.QueuedMail {
		return account.QueuedMail{ID: id, Sealed: []byte{0, 255}, Attempts: due, NextAttempt: at(due), ExpiresAt: at(99)}
	}
	r.both(func(tx account.Tx) {
		r.ok(tx.PutMail(mail("a", 0)), tx.PutMail(mail("c", 1)), tx.PutMail(mail("b", 2)), tx.PutMail(mail("a", 3)), tx.PutMail(mail("d", 0)), tx.DeleteMail("d"))
	}, func(tx account.Tx) {
		got(tx.CountMail()).is(r, 3)
		listed(tx.DueMail(at(0), 9)).inOrder(r)
		listed(tx.DueMail(at(2), 9)).inOrder(r, mail("c", 1), mail("b", 2))
		listed(tx.DueMail(at(9), 1)).inOrder(r, mail("c", 1))
	})
}

// addEvents stores six events a minute apart, of which the odd ones are failures, and returns them as stored.
func addEvents(r rig) (stored []account.Event) {
	r.update(func(tx account.Tx) {
		for i, user := range []account.UserID{"ada", "ada", "bob", "", "ada", "adam"} {
			event := account.Event{Seq: 77, At: at(i), Kind: "LOGIN", User: user, Address: "192.0.2.1"}
			if user == "bob" {
				event.Actor = "ada"
			}
			if i%2 == 1 {
				event.Kind, event.Reason = "LOGIN_FAILED", "InvalidCredentials"
			}
			r.ok(tx.AddEvent(event))
		}
		var err error
		stored, err = tx.EventsAfter(0, 9)
		got(len(stored), err).is(r, 6)
	})
	for i, event := range stored {
		if !event.At.Equal(at(i)) || (i > 0 && event.Seq <= stored[i-1].Seq) {
			r.Fatalf("the events are out of order: %s", encode(stored))
		}
	}
	return stored
}

func events(r rig) {
	e := addEvents(r)
	r.view(func(tx account.Tx) {
		for filter, want := range map[account.EventFilter][]account.Event{
			{Limit: 2}:                   {e[5], e[4]},
			{Limit: 0}:                   nil,
			{Limit: 9, Before: e[2].Seq}: {e[1], e[0]},
			{Limit: 9, User: "ada"}:      {e[4], e[1], e[0]},
			{Limit: 9, User: "ada", Before: e[4].Seq}: {e[1], e[0]},
			{Limit: 9, Kind: "LOGIN"}:                 {e[4], e[2], e[0]},
			{Limit: 1, User: "ada", Kind: e[1].Kind}:  {e[1]},
			{Limit: 9, Since: at(2), Until: at(4)}:    {e[3], e[2]},
			{Limit: 9, User: "zed"}:                   nil,
		} {
			listed(tx.Events(filter)).inOrder(r, want...)
		}
		listed(tx.EventsAfter(e[2].Seq, 2)).inOrder(r, e[3], e[4])
	})
	e[2].Address = "" // it was its actor's
	r.both(func(tx account.Tx) { r.ok(tx.DeleteEventsOf("ada"), tx.DeleteEventsOf("adam")) }, func(tx account.Tx) {
		listed(tx.Events(account.EventFilter{Limit: 9})).inOrder(r, e[3], e[2])
	})
	r.update(func(tx account.Tx) {
		r.ok(tx.AddEvent(e[0]))
		later, err := tx.EventsAfter(e[5].Seq, 9)
		got(len(later), err).is(r, 1)
	})
}

func trimEvents(r rig) {
	e := addEvents(r)
	r.both(func(tx account.Tx) {
		got(tx.TrimEvents(true, at(1), 3, 9)).is(r, 0)
		got(tx.TrimEvents(true, at(0), 1, 1)).is(r, 1)
		got(tx.TrimEvents(true, at(0), 1, 9)).is(r, 1)
		got(tx.TrimEvents(false, at(4), 9, 1)).is(r, 1)
		got(tx.TrimEvents(false, at(4), 9, 9)).is(r, 1)
	}, func(tx account.Tx) { listed(tx.EventsAfter(0, 9)).inOrder(r, e[4], e[5]) })
	r.update(func(tx account.Tx) { got(tx.TrimEvents(false, at(0), 0, 9)).is(r, 1) })
}

func settings(r rig) {
	r.both(func(tx account.Tx) {
		r.ok(tx.PutSetting("b", []byte("old")), tx.PutSetting("b", []byte{0, 255}), tx.PutSetting("a", nil), tx.PutSetting("C", []byte("c")))
	}, func(tx account.Tx) {
		got(tx.Setting("b")).is(r, []byte{0, 255})
		got(tx.Setting("a")).is(r, []byte{})
		listed(tx.SettingNames()).inOrder(r, "C", "a", "b")
		listed(tx.SettingsAmong([]string{"c", "b", "\x00"})).inOrder(r, "b")
	})
}

func signOuts(r rig) {
	var all []account.SessionTombstone
	for i := range 4 {
		all = append(all, account.SessionTombstone{Session: digest(i), User: "ada", KeepUntil: at(i)})
	}
	r.both(func(tx account.Tx) {
		for _, tombstone := range slices.Concat(all, all) {
			r.ok(tx.PutSessionTombstone(tombstone), tx.PublishInvalidation(tombstone.User))
		}
	}, func(tx account.Tx) {
		listed(tx.TombstonedAmong(digest(9), digest(2), digest(0))).inAnyOrder(r, digest(0), digest(2))
		listed(tx.TombstonedAmong()).inOrder(r)
		listed(tx.SessionTombstones(digest(0), 2)).inOrder(r, all[1], all[2])
	})
	r.both(func(tx account.Tx) {
		got(tx.SweepSessionTombstones(at(2), 2)).is(r, 2)
		got(tx.SweepSessionTombstones(at(2), 9)).is(r, 1)
	}, func(tx account.Tx) { listed(tx.SessionTombstones(secret.Digest{}, 9)).inOrder(r, all[3]) })
}
