package accounttest

import (
	"regexp"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/account/transfer"
	"github.com/gatehouse/gatehouse/internal/storedjson"
)

const newField = `"fromNextRelease":[1]`

// fromNextRelease adds an unknown field to every object in a record, and counts them.
func fromNextRelease[T any](r rig, record T, added *int) T {
	extended := regexp.MustCompile(`\{"`).ReplaceAllStringFunc(encode(record), func(string) string {
		*added++
		return "{" + newField + `,"`
	})
	record, err := storedjson.Unmarshal[T]([]byte(extended))
	r.ok(err)
	return record
}

func unknownFields(r, other rig) {
	ada, added := fullUser(), 0
	ada.Attributes = nil // a map has no unknown fields
	token := account.EmailToken{Digest: digest(1), KeepUntil: at(1), Signup: &account.Signup{}, Invite: &account.Invite{Org: acme.ID}}
	r.update(func(tx account.Tx) {
		got(tx.AddUsers([]account.User{fromNextRelease(r, ada, &added)})).is(r, []bool{true})
		r.ok(tx.PutOrg(fromNextRelease(r, acme, &added)), tx.PutEmailToken(fromNextRelease(r, token, &added)),
			tx.PutMail(fromNextRelease(r, account.QueuedMail{ID: "a", NextAttempt: at(1)}, &added)),
			tx.AddEvent(fromNextRelease(r, account.Event{At: epoch, Kind: "LOGIN", Actor: "eve", Address: "192.0.2.1"}, &added)),
			tx.PutSessionTombstone(fromNextRelease(r, account.SessionTombstone{Session: digest(1), KeepUntil: at(1)}, &added)))
	})
	r.update(func(tx account.Tx) {
		user, err := tx.User(ada.ID)
		user.Name = "Changed"
		r.ok(err, tx.PutUser(user), tx.DeleteEventsOf("eve")) // that rewrites the event
		if shown := encode(user); strings.Contains(shown, newField) {
			r.Errorf("encoding/json shows an unknown field: %s", shown)
		}
	})
	r.view(func(source account.Tx) {
		other.update(func(tx account.Tx) {
			_, err := transfer.Copy(source, tx)
			r.ok(err)
		})
	})
	for _, store := range []rig{r, other} {
		kept := 0
		store.view(func(tx account.Tx) {
			for record, err := range transfer.All(tx) {
				r.ok(err)
				kept += strings.Count(encode(record), newField)
			}
		})
		got(kept, nil).is(r, added)
	}
}
