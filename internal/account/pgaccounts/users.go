package pgaccounts

import (
	"unicode/utf8"

	"github.com/jackc/pgx/v5"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/storedjson"
)

func (t *tx) users(clauses string, args ...any) ([]account.User, error) {
	return records[account.User](t, "select record from gatehouse_users "+clauses, args...)
}

func (t *tx) User(id account.UserID) (account.User, error) {
	return first(t.users(`where id = $1`, key(id)))
}

func (t *tx) UserByEmail(email account.Email) (account.User, error) {
	return first(t.users(`where email = $1`, key(email)))
}

func (t *tx) UserByIdentity(identity account.IdentityKey) (account.User, error) {
	return first(t.users(`join gatehouse_identities on user_id = id where provider = $1 and issuer = $2 and subject = $3`,
		key(identity.Provider), key(identity.Issuer), key(identity.Subject)))
}

func (t *tx) UserByAPIToken(digest secret.Digest) (account.User, error) {
	return first(t.users(`join gatehouse_api_tokens on user_id = id where digest = $1`, digest[:]))
}

func (t *tx) Users(page account.UserPage) ([]account.User, error) {
	prefix, after := key(page.Prefix), key(page.After)
	return t.users(`where email >= $1 and email < $2 and email <> $3 order by email limit $4`,
		max(prefix, after), prefix+string(utf8.MaxRune), after, page.Limit)
}

func (t *tx) UsersWithRole(role string, limit int) ([]account.User, error) {
	return t.users(`where id in (select user_id from gatehouse_roles where role = $1 order by user_id limit $2) order by id`, key(role), limit)
}

func (t *tx) Members(id account.OrgID) ([]account.User, error) {
	return t.users(`join gatehouse_memberships on user_id = id where org_id = $1 order by id`, key(id))
}

// userKeys holds what a user is found by, as query parameters.
type userKeys struct {
	id, email                    string
	providers, issuers, subjects []string
	tokens                       [][]byte
	roles, orgs                  []string
}

func keysOf(user account.User) userKeys {
	return userKeys{
		id: key(user.ID), email: key(user.Email),
		providers: each(user.Identities, func(i account.Identity) string { return key(i.Provider) }),
		issuers:   each(user.Identities, func(i account.Identity) string { return key(i.Issuer) }),
		subjects:  each(user.Identities, func(i account.Identity) string { return key(i.Subject) }),
		tokens:    each(user.APITokens, func(t account.APIToken) []byte { return t.Digest[:] }),
		roles:     each(user.Roles, key),
		orgs:      each(user.Memberships, func(m account.Membership) string { return key(m.Org) }),
	}
}

// checkKeys returns the stored user, if any. It finds a taken key before a
// constraint does, which would end the whole transaction.
func (t *tx) checkKeys(k userKeys) (*account.User, error) {
	type row struct {
		Stored                 []byte
		Email, Identity, Token bool
	}
	found, err := first(query(t, pgx.RowToStructByPos[row], `select
		(select record from gatehouse_users where id = $1),
		exists (select from gatehouse_users where email = $2 and id <> $1),
		exists (select from unnest($3::text[], $4::text[], $5::text[]) as wanted (p, i, s)
			where (select user_id from gatehouse_identities where provider = p and issuer = i and subject = s) <> $1),
		exists (select from gatehouse_api_tokens where digest = any($6) and user_id <> $1)`,
		k.id, k.email, k.providers, k.issuers, k.subjects, k.tokens))
	switch {
	case err != nil:
		return nil, err
	case found.Email:
		return nil, account.ErrEmailTaken
	case found.Identity:
		return nil, account.ErrIdentityTaken
	case found.Token:
		return nil, account.ErrTokenTaken
	case found.Stored == nil:
		return nil, nil
	}
	return storedjson.Unmarshal[*account.User](found.Stored)
}

func (t *tx) PutUser(user account.User) error {
	if err := user.CheckIdentities(); err != nil {
		return err
	}
	k := keysOf(user)
	stored, err := t.checkKeys(k)
	if err != nil {
		return err
	}
	if stored != nil {
		if stored.SessionEpoch.After(user.SessionEpoch) {
			user.SessionEpoch = stored.SessionEpoch
		}
		if err := t.PublishInvalidation(user.ID); err != nil {
			return err
		}
		err := t.exec(`with
			identities as (delete from gatehouse_identities where user_id = $1),
			tokens as (delete from gatehouse_api_tokens where user_id = $1),
			roles as (delete from gatehouse_roles where user_id = $1)
			delete from gatehouse_memberships where user_id = $1`, k.id)
		if err != nil {
			return err
		}
	}
	return put(t, `with
		identities as (insert into gatehouse_identities select *, $2::text from unnest($6::text[], $7::text[], $8::text[])),
		tokens as (insert into gatehouse_api_tokens select distinct unnest($9::bytea[]), $2),
		roles as (insert into gatehouse_roles select distinct unnest($10::text[]), $2),
		memberships as (insert into gatehouse_memberships select distinct unnest($11::text[]), $2)
		insert into gatehouse_users (record, id, email, state, created_at) values ($1, $2, $3, $4, $5)
		on conflict (id) do update set record = $1, email = $3, state = $4, created_at = $5`,
		user, k.id, k.email, key(user.State), user.CreatedAt, k.providers, k.issuers, k.subjects, k.tokens, k.roles, k.orgs)
}

func (t *tx) DeleteUser(id account.UserID) error {
	if err := t.exec(`delete from gatehouse_users where id = $1`, key(id)); err != nil {
		return err
	}
	return t.PublishInvalidation(id)
}

func (t *tx) Org(id account.OrgID) (account.Org, error) {
	return first(records[account.Org](t, `select record from gatehouse_orgs where id = $1`, key(id)))
}

func (t *tx) Orgs(after account.OrgID, limit int) ([]account.Org, error) {
	return records[account.Org](t, `select record from gatehouse_orgs where id > $1 order by id limit $2`, key(after), limit)
}

func (t *tx) PutOrg(org account.Org) error {
	return put(t, `insert into gatehouse_orgs (record, id) values ($1, $2) on conflict (id) do update set record = $1`, org, key(org.ID))
}

func (t *tx) DeleteOrg(id account.OrgID) error {
	return t.exec(`delete from gatehouse_orgs where id = $1`, key(id))
}
