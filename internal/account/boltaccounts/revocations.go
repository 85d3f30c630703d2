package boltaccounts

import (
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/boltdb"
	"github.com/gatehouse/gatehouse/internal/secret"
)

var signOutsByExpiry = []byte("sign-outs by expiry")

var signOuts = boltdb.Table[account.SignOut]{
	Bucket:  []byte("sign-outs"),
	Missing: account.ErrNotFound,
	Indexes: []boltdb.Index[account.SignOut]{
		{Bucket: signOutsByExpiry, Keys: func(s account.SignOut) [][]byte { return one(boltdb.TimeKey(s.KeepUntil)) }},
	},
}

// Announce has nobody to tell: the file belongs to one process.
func (t tx) Announce(account.UserID) error { return nil }

func (t tx) SignedOut(sessions ...secret.Digest) (ended []secret.Digest, err error) {
	for _, id := range sessions {
		if t.raw.Bucket(signOuts.Bucket).Get(id[:]) != nil {
			ended = append(ended, id)
		}
	}
	return ended, nil
}

func (t tx) SignOuts(after secret.Digest, limit int) ([]account.SignOut, error) {
	return signOuts.After(t.raw, after[:], limit)
}

func (t tx) PutSignOut(signOut account.SignOut) error {
	return signOuts.Put(t.raw, signOut.Session[:], signOut)
}

func (t tx) SweepSignOuts(now time.Time, limit int) (int, error) {
	due := boltdb.Due(t.raw.Bucket(signOutsByExpiry), now, limit)
	return len(due), signOuts.Delete(t.raw, due...)
}
