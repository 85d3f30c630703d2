package boltaccounts

import (
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/boltdb"
	"github.com/gatehouse/gatehouse/internal/secret"
)

var (
	emailTokensByEmail  = []byte("links by email")
	emailTokensByUser   = []byte("links by user")
	invitationsByOrg    = []byte("invitations by org")
	emailTokensByExpiry = []byte("links by expiry")
	outboxByTime        = []byte("outbox by next attempt")
)

var emailTokens = boltdb.Table[account.EmailToken]{
	Bucket:  []byte("links"),
	Missing: account.ErrNotFound,
	Indexes: []boltdb.Index[account.EmailToken]{
		{Bucket: emailTokensByEmail, Keys: func(token account.EmailToken) [][]byte { return one(boltdb.Key(string(token.Email))) }},
		{Bucket: emailTokensByUser, Keys: func(token account.EmailToken) [][]byte { return one(boltdb.Key(string(token.User))) }},
		{Bucket: emailTokensByExpiry, Keys: func(token account.EmailToken) [][]byte { return one(boltdb.TimeKey(token.KeepUntil)) }},
		{Bucket: invitationsByOrg, Keys: func(token account.EmailToken) [][]byte {
			if token.Invite == nil {
				return nil
			}
			return one(boltdb.Key(string(token.Invite.Org)))
		}},
	},
}

var outbox = boltdb.Table[account.QueuedMail]{
	Bucket:  []byte("outbox"),
	Missing: account.ErrNotFound,
	Indexes: []boltdb.Index[account.QueuedMail]{
		{Bucket: outboxByTime, Keys: func(m account.QueuedMail) [][]byte { return one(boltdb.TimeKey(m.NextAttempt)) }},
	},
}

func (t tx) EmailToken(digest secret.Digest) (account.EmailToken, error) {
	return emailTokens.Get(t.raw, digest[:])
}
func (t tx) CountEmailTokens() (int, error) { return emailTokens.Count(t.raw), nil }
func (t tx) PutEmailToken(token account.EmailToken) error {
	return emailTokens.Put(t.raw, token.Digest[:], token)
}
func (t tx) DeleteEmailToken(digest secret.Digest) error { return emailTokens.Delete(t.raw, digest[:]) }

func (t tx) EmailTokens(after secret.Digest, limit int) ([]account.EmailToken, error) {
	return emailTokens.After(t.raw, after[:], limit)
}

func (t tx) EmailTokensTo(email account.Email) ([]account.EmailToken, error) {
	return emailTokens.GetAll(t.raw, t.under(emailTokensByEmail, string(email)))
}

func (t tx) EmailTokensOf(user account.UserID) ([]account.EmailToken, error) {
	return emailTokens.GetAll(t.raw, t.under(emailTokensByUser, string(user)))
}

func (t tx) Invitations(org account.OrgID) ([]account.EmailToken, error) {
	return emailTokens.GetAll(t.raw, t.under(invitationsByOrg, string(org)))
}

func (t tx) SweepEmailTokens(now time.Time, limit int) (int, error) {
	due := boltdb.Due(t.raw.Bucket(emailTokensByExpiry), now, limit)
	return len(due), emailTokens.Delete(t.raw, due...)
}

func (t tx) CountMail() (int, error)               { return outbox.Count(t.raw), nil }
func (t tx) PutMail(mail account.QueuedMail) error { return outbox.Put(t.raw, []byte(mail.ID), mail) }
func (t tx) DeleteMail(id string) error            { return outbox.Delete(t.raw, []byte(id)) }

func (t tx) DueMail(now time.Time, limit int) ([]account.QueuedMail, error) {
	return outbox.GetAll(t.raw, boltdb.Due(t.raw.Bucket(outboxByTime), now, limit))
}
