package boltaccounts

import (
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/boltdb"
	"github.com/gatehouse/gatehouse/internal/secret"
)

var (
	linksByEmail  = []byte("links by email")
	linksByUser   = []byte("links by user")
	linksByOrg    = []byte("invitations by org")
	linksByExpiry = []byte("links by expiry")
	outboxByTime  = []byte("outbox by next attempt")
)

var links = boltdb.Table[account.Link]{
	Bucket:  []byte("links"),
	Missing: account.ErrNotFound,
	Indexes: []boltdb.Index[account.Link]{
		{Bucket: linksByEmail, Keys: func(l account.Link) [][]byte { return one(boltdb.Key(string(l.Email))) }},
		{Bucket: linksByUser, Keys: func(l account.Link) [][]byte { return one(boltdb.Key(string(l.User))) }},
		{Bucket: linksByExpiry, Keys: func(l account.Link) [][]byte { return one(boltdb.TimeKey(l.KeepUntil)) }},
		{Bucket: linksByOrg, Keys: func(l account.Link) [][]byte {
			if l.Invite == nil {
				return nil
			}
			return one(boltdb.Key(string(l.Invite.Org)))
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

func (t tx) Link(digest secret.Digest) (account.Link, error) { return links.Get(t.raw, digest[:]) }
func (t tx) CountLinks() (int, error)                        { return links.Count(t.raw), nil }
func (t tx) PutLink(link account.Link) error                 { return links.Put(t.raw, link.Digest[:], link) }
func (t tx) DeleteLink(digest secret.Digest) error           { return links.Delete(t.raw, digest[:]) }

func (t tx) Links(after secret.Digest, limit int) ([]account.Link, error) {
	return links.After(t.raw, after[:], limit)
}

func (t tx) LinksTo(email account.Email) ([]account.Link, error) {
	return links.GetAll(t.raw, t.under(linksByEmail, string(email)))
}

func (t tx) LinksOf(user account.UserID) ([]account.Link, error) {
	return links.GetAll(t.raw, t.under(linksByUser, string(user)))
}

func (t tx) Invitations(org account.OrgID) ([]account.Link, error) {
	return links.GetAll(t.raw, t.under(linksByOrg, string(org)))
}

func (t tx) SweepLinks(now time.Time, limit int) (int, error) {
	due := boltdb.Due(t.raw.Bucket(linksByExpiry), now, limit)
	return len(due), links.Delete(t.raw, due...)
}

func (t tx) CountMail() (int, error)               { return outbox.Count(t.raw), nil }
func (t tx) PutMail(mail account.QueuedMail) error { return outbox.Put(t.raw, []byte(mail.ID), mail) }
func (t tx) DeleteMail(id string) error            { return outbox.Delete(t.raw, []byte(id)) }

func (t tx) DueMail(now time.Time, limit int) ([]account.QueuedMail, error) {
	return outbox.GetAll(t.raw, boltdb.Due(t.raw.Bucket(outboxByTime), now, limit))
}
