package accounttest

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/account/transfer"
)

func putOneOfEach(r rig, tx account.Tx) {
	r.ok(tx.PutUser(fullUser()), tx.PutOrg(acme), tx.PutEmailToken(account.EmailToken{Digest: digest(1), KeepUntil: at(1)}),
		tx.PutMail(account.QueuedMail{ID: "a", NextAttempt: at(1)}), tx.AddEvent(account.Event{At: epoch, Kind: "LOGIN"}),
		tx.PutSetting("a", []byte("b")), tx.PutSessionTombstone(account.SessionTombstone{Session: digest(1), KeepUntil: at(1)}))
}

func rollBack(r rig) {
	refusal := errors.New("no")
	err := r.store.Update(r.Context(), func(tx account.Tx) error {
		putOneOfEach(r, tx)
		got(tx.CountMail()).is(r, 1)
		return refusal
	})
	got("", err).fails(r, refusal)

	func() {
		defer func() { got(recover(), nil).is(r, "a bug") }()
		_ = r.store.Update(r.Context(), func(tx account.Tx) error {
			putOneOfEach(r, tx)
			got(tx.CountMail()).is(r, 1)
			panic("a bug")
		})
	}()

	if r.store.View(r.Context(), func(tx account.Tx) error { return tx.PutOrg(acme) }) == nil {
		r.Error("a view could write")
	}
	r.update(func(tx account.Tx) {
		for record, err := range transfer.All(tx) {
			r.Fatalf("found %s, %v", encode(record), err)
		}
	})
}

// snapshot changes two records together between the two reads of a view.
func snapshot(r rig) {
	write := func(n int) error {
		return r.store.Update(r.Context(), func(tx account.Tx) error {
			return errors.Join(tx.PutSetting("a", []byte{byte(n)}), tx.PutSetting("b", []byte{byte(n)}))
		})
	}
	r.ok(write(0))
	written := make(chan error, 1)
	r.view(func(tx account.Tx) {
		got(tx.Setting("a")).is(r, []byte{0})
		go func() { written <- write(1) }()
		// bbolt holds the writer back if the file must grow.
		select {
		case err := <-written:
			written <- err
		case <-time.After(time.Second):
		}
		got(tx.Setting("b")).is(r, []byte{0})
	})
	r.ok(<-written)
	r.view(func(tx account.Tx) { got(tx.Setting("b")).is(r, []byte{1}) })
}

func writersRunAlone(r rig) { CountTogether(r.T, r.store, r.store) }

func randomWrites(r rig) {
	random := rand.New(rand.NewPCG(1, 2))
	pick := func() string { return strconv.Itoa(random.IntN(6)) }
	model := map[account.UserID]account.User{}
	for range 10 {
		r.update(func(tx account.Tx) {
			for range 20 {
				user := plainUser(pick())
				user.Email, user.Roles = plainUser(pick()).Email, []string{pick()}
				user.Identities = []account.Identity{identity("google", pick())}
				user.Memberships = []account.Membership{{Org: account.OrgID(pick())}}
				if random.IntN(4) == 0 {
					r.ok(tx.DeleteUser(user.ID))
					delete(model, user.ID)
					continue
				}
				conflict := false
				for _, other := range model {
					conflict = conflict || (other.ID != user.ID && (other.Email == user.Email || other.Identities[0].Subject == user.Identities[0].Subject))
				}
				if err := tx.PutUser(user); (err != nil) != conflict {
					r.Fatalf("putting %s among %s: %v", encode(user), encode(model), err)
				} else if err == nil {
					model[user.ID] = user
				}
			}
		})
		r.view(func(tx account.Tx) {
			for n := range 6 {
				var holders []account.User
				for _, user := range model {
					if user.Roles[0] == strconv.Itoa(n) {
						holders = append(holders, user)
					}
				}
				listed(tx.UsersWithRole(strconv.Itoa(n), 9)).inAnyOrder(r, holders...)
			}
			r.ok(CheckIndexes(tx))
		})
	}
}

func copyAndCompare(from, to rig) {
	const users = 520 // more than a page
	from.update(func(tx account.Tx) {
		from.ok(tx.AddEvent(account.Event{User: "gone"}), tx.DeleteEventsOf("gone"))
		putOneOfEach(from, tx)
		for n := range users - 1 {
			from.ok(tx.PutUser(plainUser(fmt.Sprint("user", n))))
		}
	})
	from.view(func(source account.Tx) {
		to.update(func(tx account.Tx) {
			got(transfer.Copy(source, tx)).is(to, transfer.Counts{"user": users, "organisation": 1, "link": 1, "mail": 1, "event": 1, "setting": 1, "sign-out": 1})
		})
		to.view(func(tx account.Tx) { to.ok(transfer.Compare(source, tx)) })
		for name, spoil := range map[string]func(account.Tx) error{
			"a changed record": func(tx account.Tx) error { return tx.PutOrg(account.Org{ID: acme.ID}) },
			"a missing record": func(tx account.Tx) error { return tx.DeleteUser("id-user0") },
			"an extra record":  func(tx account.Tx) error { return tx.AddEvent(account.Event{}) },
		} {
			err := to.store.Update(to.Context(), func(tx account.Tx) error {
				to.ok(spoil(tx))
				return transfer.Compare(source, tx)
			})
			if err == nil {
				to.Fatalf("%s went unnoticed", name)
			}
		}
	})
}

// CountTogether has writers on each handle of one store add to the same number, and expects none to be lost.
func CountTogether(t *testing.T, handles ...account.Store) {
	const writers, rounds = 4, 5
	var wg sync.WaitGroup
	for n := range writers * len(handles) {
		wg.Go(func() {
			for range rounds {
				err := handles[n%len(handles)].Update(t.Context(), func(tx account.Tx) error {
					marks, err := tx.Setting("marks")
					if err != nil && !errors.Is(err, account.ErrNotFound) {
						return err
					}
					return tx.PutSetting("marks", append(marks, 'x'))
				})
				if err != nil {
					t.Error(err)
				}
			}
		})
	}
	wg.Wait()
	r := rig{t, handles[0]}
	r.view(func(tx account.Tx) {
		marks, err := tx.Setting("marks")
		got(len(marks), err).is(r, writers*rounds*len(handles))
	})
}
