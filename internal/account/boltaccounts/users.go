package boltaccounts

import (
	"bytes"
	"errors"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/boltdb"
	"github.com/gatehouse/gatehouse/internal/secret"
)

var (
	usersByEmail    = []byte("users by email")
	usersByIdentity = []byte("users by identity")
	usersByAPIToken = []byte("users by API token")
	usersByRole     = []byte("users by role")
	usersByOrg      = []byte("users by org")
)

var users = boltdb.Table[account.User]{
	Bucket:  []byte("users"),
	Missing: account.ErrNotFound,
	Indexes: []boltdb.Index[account.User]{
		{Bucket: usersByEmail, Taken: account.ErrEmailTaken, Keys: func(u account.User) [][]byte {
			return one([]byte(u.Email))
		}},
		{Bucket: usersByIdentity, Taken: account.ErrIdentityTaken, Keys: func(u account.User) [][]byte {
			return each(u.Identities, func(i account.Identity) []byte { return identityKey(i.IdentityKey) })
		}},
		{Bucket: usersByAPIToken, Taken: account.ErrTokenTaken, Keys: func(u account.User) [][]byte {
			return each(u.APITokens, func(t account.APIToken) []byte { return t.Digest[:] })
		}},
		{Bucket: usersByRole, Keys: func(u account.User) [][]byte {
			return each(u.Roles, func(role string) []byte { return boltdb.Key(role) })
		}},
		{Bucket: usersByOrg, Keys: func(u account.User) [][]byte {
			return each(u.Memberships, func(m account.Membership) []byte { return boltdb.Key(string(m.Org)) })
		}},
	},
}

var orgs = boltdb.Table[account.Org]{Bucket: []byte("orgs"), Missing: account.ErrNotFound}

func identityKey(key account.IdentityKey) []byte {
	return boltdb.Key(key.Provider, key.Issuer, key.Subject)
}

func (t tx) User(id account.UserID) (account.User, error) { return users.Get(t.raw, []byte(id)) }

func (t tx) UserByEmail(email account.Email) (account.User, error) {
	return users.Get(t.raw, t.raw.Bucket(usersByEmail).Get([]byte(email)))
}

func (t tx) UserByIdentity(key account.IdentityKey) (account.User, error) {
	return users.Get(t.raw, t.raw.Bucket(usersByIdentity).Get(identityKey(key)))
}

func (t tx) UserByAPIToken(digest secret.Digest) (account.User, error) {
	return users.Get(t.raw, t.raw.Bucket(usersByAPIToken).Get(digest[:]))
}

func (t tx) Users(page account.UserPage) ([]account.User, error) {
	var ids [][]byte
	first := max(page.Prefix, string(page.After)+"\x00")
	for email, id := range boltdb.From(t.raw.Bucket(usersByEmail), []byte(first)) {
		if len(ids) == page.Limit || !bytes.HasPrefix(email, []byte(page.Prefix)) {
			break
		}
		ids = append(ids, id)
	}
	return users.GetAll(t.raw, ids)
}

func (t tx) UsersWithRole(role string, limit int) ([]account.User, error) {
	return users.GetAll(t.raw, boltdb.Under(t.raw.Bucket(usersByRole), boltdb.Key(role), limit))
}

func (t tx) PutUser(user account.User) error {
	if err := user.CheckIdentities(); err != nil {
		return err
	}
	stored, err := account.Optional(t.User(user.ID))
	if err != nil {
		return err
	}
	if stored != nil && stored.SessionEpoch.After(user.SessionEpoch) {
		user.SessionEpoch = stored.SessionEpoch
	}
	return users.Put(t.raw, []byte(user.ID), user)
}

func (t tx) AddUsers(newUsers []account.User) ([]bool, error) {
	added := make([]bool, len(newUsers))
	for i, user := range newUsers {
		if user.CheckIdentities() != nil || t.raw.Bucket(users.Bucket).Get([]byte(user.ID)) != nil {
			continue
		}
		err := users.Put(t.raw, []byte(user.ID), user)
		switch {
		case err == nil:
			added[i] = true
		case !errors.Is(err, account.ErrEmailTaken) && !errors.Is(err, account.ErrIdentityTaken) && !errors.Is(err, account.ErrTokenTaken):
			return nil, err
		}
	}
	return added, nil
}

func (t tx) DeleteUser(id account.UserID) error { return users.Delete(t.raw, []byte(id)) }

func (t tx) Org(id account.OrgID) (account.Org, error) { return orgs.Get(t.raw, []byte(id)) }
func (t tx) PutOrg(org account.Org) error              { return orgs.Put(t.raw, []byte(org.ID), org) }
func (t tx) DeleteOrg(id account.OrgID) error          { return orgs.Delete(t.raw, []byte(id)) }

func (t tx) Orgs(after account.OrgID, limit int) ([]account.Org, error) {
	return orgs.After(t.raw, []byte(after), limit)
}

func (t tx) Members(id account.OrgID) ([]account.User, error) {
	return users.GetAll(t.raw, t.under(usersByOrg, string(id)))
}
