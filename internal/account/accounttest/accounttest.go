// Package accounttest is the suite that every account.Store passes.
package accounttest

import (
	"encoding/json"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// Run tests a backend. Each call of open returns an empty store.
func Run(t *testing.T, open func(*testing.T) account.Store) {
	for name, test := range map[string]func(rig){
		"a user comes back whole by every key": userByEveryKey,
		"missing records":                      missingRecords,
		"keys are unique":                      uniqueKeys,
		"adding many users replaces none":      addUsers,
		"indexes follow their user":            indexesFollow,
		"SessionEpoch only rises":              validAfterRises,
		"users are listed by email address":    userPages,
		"any text is only text":                hostileText,
		"organisations":                        organisations,
		"email tokens":                         links,
		"outbox":                               outbox,
		"events":                               events,
		"trimming events":                      trimEvents,
		"settings":                             settings,
		"sign-outs":                            signOuts,
		"a failed update changes nothing":      rollBack,
		"a view is one snapshot":               snapshot,
		"writers run alone":                    writersRunAlone,
		"random writes leave indexes agreeing": randomWrites,
		"unknown fields survive":               func(r rig) { unknownFields(r, rig{r.T, open(r.T)}) },
		"every record is copied, and compared": func(r rig) { copyAndCompare(r, rig{r.T, open(r.T)}) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(rig{t, open(t)})
		})
	}
}

type rig struct {
	*testing.T
	store account.Store
}

var epoch = time.Date(2026, time.March, 1, 12, 0, 0, 123456000, time.UTC)

func at(minutes int) time.Time { return epoch.Add(time.Duration(minutes) * time.Minute) }

// update runs steps in a transaction that must commit.
func (r rig) update(steps func(account.Tx)) {
	r.Helper()
	r.ok(r.store.Update(r.Context(), func(tx account.Tx) error { steps(tx); return nil }))
}

func (r rig) view(steps func(account.Tx)) {
	r.Helper()
	r.ok(r.store.View(r.Context(), func(tx account.Tx) error { steps(tx); return nil }))
}

// both checks what steps wrote, before the commit and after it.
func (r rig) both(steps, check func(account.Tx)) {
	r.Helper()
	r.update(func(tx account.Tx) { steps(tx); check(tx) })
	r.view(check)
}

func (r rig) ok(errs ...error) {
	r.Helper()
	if err := errors.Join(errs...); err != nil {
		r.Fatal(err)
	}
}

// An answer is what a store's method returned.
type answer[T any] struct {
	value T
	err   error
}

func got[T any](value T, err error) answer[T] { return answer[T]{value, err} }

func (a answer[T]) is(r rig, want T) {
	r.Helper()
	r.ok(a.err)
	if have, want := encode(a.value), encode(want); have != want {
		r.Fatalf("got  %s\nwant %s", have, want)
	}
}

func (a answer[T]) fails(r rig, want error) {
	r.Helper()
	if !errors.Is(a.err, want) {
		r.Fatalf("got %s, %v; want the error %q", encode(a.value), a.err, want)
	}
}

// A listing is a list that a store's method returned, with each record encoded.
type listing[T any] struct {
	records []string
	err     error
}

func listed[T any](records []T, err error) listing[T] {
	l := listing[T]{records: []string{}, err: err}
	for _, record := range records {
		l.records = append(l.records, encode(record))
	}
	return l
}

func (l listing[T]) inOrder(r rig, want ...T) {
	r.Helper()
	got(l.records, l.err).is(r, listed(want, nil).records)
}

func (l listing[T]) inAnyOrder(r rig, want ...T) {
	r.Helper()
	got(slices.Sorted(slices.Values(l.records)), l.err).is(r, slices.Sorted(slices.Values(listed(want, nil).records)))
}

func encode[T any](value T) string {
	encoded, err := json.Marshal(value)
	if err != nil {
		panic(err)
	}
	return string(encoded)
}

// digest returns digests that sort as their numbers do.
func digest(n int) secret.Digest { return secret.Digest{byte(n >> 8), byte(n), 1} }

func plainUser(name string) account.User {
	return account.User{
		ID: account.UserID("id-" + name), Email: account.Email(name + "@example.com"),
		State: account.Active, CreatedAt: epoch, SessionEpoch: epoch,
	}
}

func identity(provider, subject string) account.Identity {
	return account.Identity{IdentityKey: account.IdentityKey{Provider: provider, Issuer: "https://id.example.com", Subject: subject}, LinkedAt: epoch}
}

var acme = account.Org{ID: "acme", Name: "Acme", CreatedAt: epoch}

func fullUser() account.User {
	user := plainUser("ada")
	user.Name, user.Picture, user.EmailVerifiedAt = "Ada Lovelace 数学", "https://example.com/a.png", at(1)
	user.Roles, user.Attributes = []string{"admin", "editor"}, map[string]string{"plan": "pro"}
	user.Password = &account.Password{Hash: "$argon2id$hash", SetAt: at(2)}
	user.Identities, user.UnlinkedProviders = []account.Identity{identity("google", "1"), identity("github", "1")}, []string{"apple"}
	user.TOTP = &account.TOTP{EncryptedSecret: []byte{0, 255, 7}, AddedAt: at(3), LastStep: 1 << 40}
	user.Passkeys = []account.Passkey{{ID: "key", Name: "Laptop", AddedAt: at(4), Credential: []byte{0, 1}}}
	user.RecoveryCodes = []secret.Digest{digest(8)}
	user.Memberships = []account.Membership{{Org: acme.ID, Role: account.OrgOwner, JoinedAt: at(5)}}
	user.APITokens = []account.APIToken{{Digest: digest(9), Name: "deploy", Epoch: epoch, CreatedAt: at(6), ExpiresAt: at(600)}}
	return user
}
