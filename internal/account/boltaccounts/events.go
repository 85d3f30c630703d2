package boltaccounts

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math"
	"strconv"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/boltdb"
)

var (
	eventsByUser    = []byte("events by user")
	eventsByActor   = []byte("events by actor")
	eventsByKind    = []byte("events by kind")
	eventsByOutcome = []byte("events by outcome")
	// eventCounts holds the number of events of each outcome. Its sequence is the last Seq.
	eventCounts = []byte("event counts")
)

var events = boltdb.Table[account.Event]{
	Bucket:  []byte("events"),
	Missing: account.ErrNotFound,
	Indexes: []boltdb.Index[account.Event]{
		{Bucket: eventsByUser, Keys: func(e account.Event) [][]byte { return one(boltdb.Key(string(e.User))) }},
		{Bucket: eventsByActor, Keys: func(e account.Event) [][]byte {
			if e.Actor == "" {
				return nil
			}
			return one(boltdb.Key(string(e.Actor)))
		}},
		{Bucket: eventsByKind, Keys: func(e account.Event) [][]byte { return one(boltdb.Key(e.Kind)) }},
		{Bucket: eventsByOutcome, Keys: func(e account.Event) [][]byte { return one(outcomeKey(e.Failed())) }},
	},
}

func outcomeKey(failed bool) []byte { return boltdb.Key(strconv.FormatBool(failed)) }
func seqKey(seq uint64) []byte      { return binary.BigEndian.AppendUint64(nil, seq) }

func (t tx) AddEvent(event account.Event) (err error) {
	if event.Seq, err = t.raw.Bucket(eventCounts).NextSequence(); err != nil {
		return err
	}
	if err := events.Put(t.raw, seqKey(event.Seq), event); err != nil {
		return err
	}
	return t.addToCount(event.Failed(), 1)
}

func (t tx) countEvents(failed bool) int {
	count, _ := strconv.Atoi(string(t.raw.Bucket(eventCounts).Get(outcomeKey(failed)))) // zero before the first
	return count
}

func (t tx) addToCount(failed bool, delta int) error {
	return t.raw.Bucket(eventCounts).Put(outcomeKey(failed), []byte(strconv.Itoa(t.countEvents(failed)+delta)))
}

func (t tx) Events(filter account.EventFilter) (found []account.Event, err error) {
	bucket, prefix := events.Bucket, []byte(nil)
	if filter.User != "" {
		bucket, prefix = eventsByUser, boltdb.Key(string(filter.User))
	} else if filter.Kind != "" {
		bucket, prefix = eventsByKind, boltdb.Key(filter.Kind)
	}
	end := append(bytes.Clone(prefix), seqKey(cmp.Or(filter.Before, math.MaxUint64))...)
	for key := range boltdb.Before(t.raw.Bucket(bucket), end) {
		id, ok := bytes.CutPrefix(key, prefix)
		if !ok || len(found) == filter.Limit {
			break
		}
		event, err := events.Get(t.raw, id)
		if err != nil {
			return nil, err
		}
		if filter.Passes(event) {
			found = append(found, event)
		}
	}
	return found, nil
}

func (t tx) EventsAfter(seq uint64, limit int) ([]account.Event, error) {
	return events.After(t.raw, seqKey(seq), limit)
}

func (t tx) TrimEvents(failures bool, cutoff time.Time, keep, limit int) (int, error) {
	var toDelete []account.Event
	prefix, excess := outcomeKey(failures), t.countEvents(failures)-keep
	for key := range boltdb.From(t.raw.Bucket(eventsByOutcome), prefix) {
		id, ok := bytes.CutPrefix(key, prefix)
		if !ok || len(toDelete) == limit {
			break
		}
		event, err := events.Get(t.raw, id)
		if err != nil {
			return 0, err
		}
		if len(toDelete) >= excess && !event.At.Before(cutoff) {
			break
		}
		toDelete = append(toDelete, event)
	}
	return len(toDelete), t.deleteEvents(toDelete)
}

func (t tx) DeleteEventsOf(user account.UserID) error {
	acts, err := events.GetAll(t.raw, t.under(eventsByActor, string(user)))
	if err != nil {
		return err
	}
	for _, act := range acts {
		act.Address = ""
		if err := events.Put(t.raw, seqKey(act.Seq), act); err != nil {
			return err
		}
	}
	toDelete, err := events.GetAll(t.raw, t.under(eventsByUser, string(user)))
	if err != nil {
		return err
	}
	return t.deleteEvents(toDelete)
}

func (t tx) deleteEvents(toDelete []account.Event) error {
	for _, event := range toDelete {
		if err := events.Delete(t.raw, seqKey(event.Seq)); err != nil {
			return err
		}
		if err := t.addToCount(event.Failed(), -1); err != nil {
			return err
		}
	}
	return nil
}
