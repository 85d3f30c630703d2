package boltaccounts

import (
	"fmt"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/boltdb"
)

func typicalUser(n int) account.User {
	now, email := account.Timestamp(time.Now()), account.Email(fmt.Sprintf("user%08d@example.com", n))
	return account.User{
		ID: account.UserID(fmt.Sprintf("%026d", n)), Email: email, Name: "Adaeze Okonkwo", State: account.Active,
		CreatedAt: now, EmailVerifiedAt: now, SessionEpoch: now,
		Password:    &account.Password{Hash: fmt.Sprintf("$argon2id$v=19$m=19456,t=2,p=1$%022d$%043d", n, n), SetAt: now},
		Identities:  []account.Identity{{IdentityKey: account.IdentityKey{Provider: "google", Issuer: "https://accounts.google.com", Subject: string(email)}, LinkedAt: now}},
		Memberships: []account.Membership{{Org: "acme", Role: account.OrgMember, JoinedAt: now}},
	}
}

// BenchmarkUsers measures the store's share of an import and of a cache miss, without the wait for the disk.
func BenchmarkUsers(b *testing.B) {
	check := func(err error) {
		if err != nil {
			b.Fatal(err)
		}
	}
	db, err := boltdb.OpenAndMigrate(b.TempDir())
	check(err)
	defer db.Close()
	db.NoSync = true
	store, err := New(db)
	check(err)
	first := typicalUser(0)
	check(store.Update(b.Context(), func(tx account.Tx) error { return tx.PutUser(first) }))

	b.Run("read one", func(b *testing.B) {
		for b.Loop() {
			_, err := account.Read(b.Context(), store, func(tx account.Tx) (account.User, error) { return tx.User(first.ID) })
			check(err)
		}
	})
	added := 0
	b.Run("add 500", func(b *testing.B) {
		batch := make([]account.User, 500)
		for b.Loop() {
			for i := range batch {
				added++
				batch[i] = typicalUser(added)
			}
			check(store.Update(b.Context(), func(tx account.Tx) error {
				_, err := tx.AddUsers(batch)
				return err
			}))
		}
	})
}
