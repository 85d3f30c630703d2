package pgaccounts

import (
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/storedjson"
)

// AddUsers takes two round trips, however many users there are.
func (t *tx) AddUsers(users []account.User) ([]bool, error) {
	added, keys := make([]bool, len(users)), each(users, keysOf)
	taken, err := t.withTakenKeys(keys)
	if err != nil {
		return nil, err
	}
	var rows userRows
	inBatch := map[uniqueKey]bool{}
	for i, user := range users {
		unique := keys[i].unique()
		if taken[i] || user.CheckIdentities() != nil || slices.ContainsFunc(unique, func(k uniqueKey) bool { return inBatch[k] }) {
			continue
		}
		record, err := storedjson.Marshal(user)
		if err != nil {
			return nil, err
		}
		for _, k := range unique {
			inBatch[k] = true
		}
		rows.add(keys[i])
		rows.records, added[i] = append(rows.records, string(record)), true
		rows.states, rows.createdAt = append(rows.states, key(user.State)), append(rows.createdAt, user.CreatedAt)
	}
	return added, t.insertUsers(rows)
}

func (t *tx) insertUsers(rows userRows) error {
	err := t.exec(`insert into gatehouse_users (id, email, state, created_at, record)
			select i, e, s, c, r::json from unnest($1::text[], $2::text[], $3::text[], $4::timestamptz[], $5::text[]) as new (i, e, s, c, r)`,
		rows.ids, rows.emails, rows.states, rows.createdAt, rows.records)
	if err != nil {
		return err
	}
	err = t.exec(`insert into gatehouse_identities select * from unnest($1::text[], $2::text[], $3::text[], $4::text[])`,
		rows.providers, rows.issuers, rows.subjects, rows.identityOwners)
	if err != nil {
		return err
	}
	err = t.exec(`insert into gatehouse_api_tokens select distinct * from unnest($1::bytea[], $2::text[])`, rows.tokens, rows.tokenOwners)
	if err != nil {
		return err
	}
	err = t.exec(`insert into gatehouse_roles select distinct * from unnest($1::text[], $2::text[])`, rows.roles, rows.roleOwners)
	if err != nil {
		return err
	}
	return t.exec(`insert into gatehouse_memberships select distinct * from unnest($1::text[], $2::text[])`, rows.orgs, rows.orgOwners)
}

// withTakenKeys says of each user whether a stored one has any of their keys.
// Its subqueries are scalar so that each probes an index: a join might read a whole one.
func (t *tx) withTakenKeys(keys []userKeys) ([]bool, error) {
	var rows userRows
	var identityAt, tokenAt []int
	for i, k := range keys {
		rows.add(k)
		identityAt, tokenAt = appendTimes(identityAt, i, len(k.providers)), appendTimes(tokenAt, i, len(k.tokens))
	}
	positions, err := query(t, pgx.RowTo[int], `
		select n - 1 from unnest($1::text[], $2::text[]) with ordinality as wanted (i, e, n)
			where (select true from gatehouse_users where id = i) or (select true from gatehouse_users where email = e)
		union all select n from unnest($3::text[], $4::text[], $5::text[], $6::bigint[]) as wanted (p, i, s, n)
			where (select true from gatehouse_identities where provider = p and issuer = i and subject = s)
		union all select n from unnest($7::bytea[], $8::bigint[]) as wanted (d, n)
			where (select true from gatehouse_api_tokens where digest = d)`,
		rows.ids, rows.emails, rows.providers, rows.issuers, rows.subjects, identityAt, rows.tokens, tokenAt)
	taken := make([]bool, len(keys))
	for _, i := range positions {
		taken[i] = true
	}
	return taken, err
}

// A uniqueKey is a kind of key, and then its parts.
type uniqueKey [4]string

func (k userKeys) unique() []uniqueKey {
	keys := []uniqueKey{{"id", k.id}, {"email", k.email}}
	for i := range k.providers {
		keys = append(keys, uniqueKey{"identity", k.providers[i], k.issuers[i], k.subjects[i]})
	}
	for _, token := range k.tokens {
		keys = append(keys, uniqueKey{"token", string(token)})
	}
	return keys
}

// userRows holds the columns of several users' rows, as query parameters.
type userRows struct {
	ids, emails, states, records                 []string
	createdAt                                    []time.Time
	providers, issuers, subjects, identityOwners []string
	tokens                                       [][]byte
	tokenOwners                                  []string
	roles, roleOwners, orgs, orgOwners           []string
}

func (r *userRows) add(k userKeys) {
	r.ids, r.emails = append(r.ids, k.id), append(r.emails, k.email)
	r.providers, r.issuers = append(r.providers, k.providers...), append(r.issuers, k.issuers...)
	r.subjects, r.identityOwners = append(r.subjects, k.subjects...), appendTimes(r.identityOwners, k.id, len(k.subjects))
	r.tokens, r.tokenOwners = append(r.tokens, k.tokens...), appendTimes(r.tokenOwners, k.id, len(k.tokens))
	r.roles, r.roleOwners = append(r.roles, k.roles...), appendTimes(r.roleOwners, k.id, len(k.roles))
	r.orgs, r.orgOwners = append(r.orgs, k.orgs...), appendTimes(r.orgOwners, k.id, len(k.orgs))
}

func appendTimes[T any](list []T, value T, times int) []T {
	for range times {
		list = append(list, value)
	}
	return list
}
