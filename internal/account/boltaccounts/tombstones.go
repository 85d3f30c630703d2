package boltaccounts

import (
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/boltdb"
	"github.com/gatehouse/gatehouse/internal/secret"
)

var sessionTombstonesByExpiry = []byte("sign-outs by expiry")

var sessionTombstones = boltdb.Table[account.SessionTombstone]{
	Bucket:  []byte("sign-outs"),
	Missing: account.ErrNotFound,
	Indexes: []boltdb.Index[account.SessionTombstone]{
		{Bucket: sessionTombstonesByExpiry, Keys: func(s account.SessionTombstone) [][]byte { return one(boltdb.TimeKey(s.KeepUntil)) }},
	},
}

// PublishInvalidation has nobody to tell: the file belongs to one process.
func (t tx) PublishInvalidation(account.UserID) error { return nil }

func (t tx) TombstonedAmong(sessions ...secret.Digest) (ended []secret.Digest, err error) {
	for _, id := range sessions {
		if t.raw.Bucket(sessionTombstones.Bucket).Get(id[:]) != nil {
			ended = append(ended, id)
		}
	}
	return ended, nil
}

func (t tx) SessionTombstones(after secret.Digest, limit int) ([]account.SessionTombstone, error) {
	return sessionTombstones.After(t.raw, after[:], limit)
}

func (t tx) PutSessionTombstone(tombstone account.SessionTombstone) error {
	return sessionTombstones.Put(t.raw, tombstone.Session[:], tombstone)
}

func (t tx) SweepSessionTombstones(now time.Time, limit int) (int, error) {
	due := boltdb.Due(t.raw.Bucket(sessionTombstonesByExpiry), now, limit)
	return len(due), sessionTombstones.Delete(t.raw, due...)
}
