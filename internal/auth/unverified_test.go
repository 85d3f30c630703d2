package auth_test

import (
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/auth/authtest"
)

func TestALinkedIdentityVerifiesAnAddressOnlyIfNothingElseOpensTheAccount(t *testing.T) {
	t.Parallel()
	const alone = "the only credential"
	for name, row := range map[string]struct {
		reported string
		imported func(*account.User)
	}{
		alone:             {anaEmail, func(*account.User) {}},
		"another address": {benEmail, func(*account.User) {}},
		"a password too": {anaEmail, func(user *account.User) {
			user.Password = &account.Password{Hash: authtest.CheapHasher.Hash(authtest.GoodPassword)}
		}},
		"an API token too": {anaEmail, func(user *account.User) { user.APITokens = make([]account.APIToken, 1) }},
		"another identity too": {anaEmail, func(user *account.User) {
			key := account.IdentityKey{Provider: "corp", Issuer: "https://corp.test", Subject: "2"}
			user.Identities = append(user.Identities, account.Identity{IdentityKey: key})
		}},
	} {
		r := authtest.New(t)
		b := r.Browser()
		b.Reaches(auth.SignedIn)(b.SignInWith("google", authtest.VerifiedProfile("1", anaEmail)))
		r.Edit(anaEmail, func(user *account.User) {
			user.EmailVerifiedAt = time.Time{}
			row.imported(user)
		})
		b.Reaches(auth.SignedIn)(b.SignInWith("google", authtest.VerifiedProfile("1", row.reported)))
		if verified := b.Principal().Verified; verified != (name == alone) {
			t.Errorf("%s: verified is %v", name, verified)
		}
	}
}
