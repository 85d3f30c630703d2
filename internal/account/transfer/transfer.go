// Package transfer reads every record out of an account store, and puts records into another.
package transfer

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"iter"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/storedjson"
)

const pageSize = 500

// A Record is one stored thing: exactly one field is set.
type Record struct {
	Setting          *Setting                  `json:"setting,omitempty"`
	Org              *account.Org              `json:"org,omitempty"`
	User             *account.User             `json:"user,omitempty"`
	EmailToken       *account.EmailToken       `json:"link,omitempty"`
	Mail             *account.QueuedMail       `json:"mail,omitempty"`
	SessionTombstone *account.SessionTombstone `json:"signOut,omitempty"`
	Event            *account.Event            `json:"event,omitempty"`

	// Unknown is always empty: a store has nowhere to keep it, so UnmarshalJSON refuses it.
	Unknown storedjson.Unknown `json:"-"`
}

// A Setting is a named value of account.Settings.
type Setting struct {
	Name  string `json:"name"`
	Value []byte `json:"value"`

	// Unknown is always empty: a store has nowhere to keep it, so UnmarshalJSON refuses it.
	Unknown storedjson.Unknown `json:"-"`
}

// Kind names what the record is, or is "" for an empty one.
func (r Record) Kind() string {
	kind, _ := r.describe()
	return kind
}

// Put stores the record. An event gets a new Seq.
func (r Record) Put(tx account.Tx) error {
	_, put := r.describe()
	return put(tx)
}

func (r Record) describe() (kind string, put func(account.Tx) error) {
	switch {
	case r.Setting != nil:
		return "setting", func(tx account.Tx) error { return tx.PutSetting(r.Setting.Name, r.Setting.Value) }
	case r.Org != nil:
		return "organisation", func(tx account.Tx) error { return tx.PutOrg(*r.Org) }
	case r.User != nil:
		return "user", func(tx account.Tx) error { return tx.PutUser(*r.User) }
	case r.EmailToken != nil:
		return "link", func(tx account.Tx) error { return tx.PutEmailToken(*r.EmailToken) }
	case r.Mail != nil:
		return "mail", func(tx account.Tx) error { return tx.PutMail(*r.Mail) }
	case r.SessionTombstone != nil:
		return "sign-out", func(tx account.Tx) error { return tx.PutSessionTombstone(*r.SessionTombstone) }
	case r.Event != nil:
		return "event", func(tx account.Tx) error { return tx.AddEvent(*r.Event) }
	}
	return "", func(account.Tx) error { return errors.New("the record is of no known kind") }
}

// All walks every record, in an order that is the same for all stores. It holds
// one page in memory at a time. An error is the last thing that it yields.
func All(tx account.Tx) iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		_ = settings(tx, yield) &&
			pages(yield, func(o *account.Org) Record { return Record{Org: o} },
				func(last account.Org) ([]account.Org, error) { return tx.Orgs(last.ID, pageSize) }) &&
			pages(yield, func(u *account.User) Record { return Record{User: u} },
				func(last account.User) ([]account.User, error) {
					return tx.Users(account.UserPage{After: last.Email, Limit: pageSize})
				}) &&
			pages(yield, func(l *account.EmailToken) Record { return Record{EmailToken: l} },
				func(last account.EmailToken) ([]account.EmailToken, error) {
					return tx.EmailTokens(last.Digest, pageSize)
				}) &&
			pages(yield, func(m *account.QueuedMail) Record { return Record{Mail: m} },
				func(last account.QueuedMail) ([]account.QueuedMail, error) {
					if last.ID != "" {
						return nil, nil
					}
					return account.AllMail(tx)
				}) &&
			pages(yield, func(s *account.SessionTombstone) Record { return Record{SessionTombstone: s} },
				func(last account.SessionTombstone) ([]account.SessionTombstone, error) {
					return tx.SessionTombstones(last.Session, pageSize)
				}) &&
			pages(yield, func(e *account.Event) Record { return Record{Event: e} },
				func(last account.Event) ([]account.Event, error) { return tx.EventsAfter(last.Seq, pageSize) })
	}
}

func settings(tx account.Tx, yield func(Record, error) bool) bool {
	names, err := tx.SettingNames()
	for _, name := range names {
		setting := Setting{Name: name}
		if setting.Value, err = tx.Setting(name); err != nil {
			break
		}
		if !yield(Record{Setting: &setting}, nil) {
			return false
		}
	}
	if err != nil {
		yield(Record{}, err)
	}
	return err == nil
}

// pages yields what next lists until it lists nothing, and reports whether to go on.
func pages[T any](yield func(Record, error) bool, wrap func(*T) Record, next func(last T) ([]T, error)) bool {
	var last T
	for {
		page, err := next(last)
		if err != nil {
			yield(Record{}, err)
			return false
		}
		if len(page) == 0 {
			return true
		}
		last = page[len(page)-1]
		for i := range page {
			if !yield(wrap(&page[i]), nil) {
				return false
			}
		}
	}
}

// Counts holds the number of records of each kind.
type Counts map[string]int

// Copy puts every record of one store into another.
func Copy(from, to account.Tx) (Counts, error) {
	counts := Counts{}
	for record, err := range All(from) {
		if err != nil {
			return nil, err
		}
		if err := record.Put(to); err != nil {
			return nil, fmt.Errorf("copying %s number %d: %w", record.Kind(), counts[record.Kind()]+1, err)
		}
		counts[record.Kind()]++
	}
	return counts, nil
}

// Compare returns an error unless the stores hold the same records, apart from the Seq of events.
func Compare(original, copied account.Tx) error {
	next, stop := iter.Pull2(All(copied))
	defer stop()
	counts := Counts{}
	for want, err := range All(original) {
		got, copyErr, _ := next()
		if err := cmp.Or(err, copyErr); err != nil {
			return err
		}
		counts[want.Kind()]++
		if !same(want, got) {
			return fmt.Errorf("%s number %d is missing or different in the copy", want.Kind(), counts[want.Kind()])
		}
	}
	if extra, err, more := next(); more {
		return cmp.Or(err, fmt.Errorf("the copy has one %s too many", extra.Kind()))
	}
	return nil
}

func same(a, b Record) bool {
	if a.Event != nil && b.Event != nil {
		b.Event.Seq = a.Event.Seq
	}
	left, leftErr := a.MarshalJSON()
	right, rightErr := b.MarshalJSON()
	return leftErr == nil && rightErr == nil && bytes.Equal(left, right)
}
