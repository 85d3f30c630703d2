package auth

import (
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
)

func TestALinkedIdentityVerifiesAnAddressOnlyIfNothingElseOpensTheAccount(t *testing.T) {
	t.Parallel()
	const alone = "the only way in"
	for name, row := range map[string]struct {
		reported string
		imported func(*account.User)
	}{
		alone:              {anaEmail, func(*account.User) {}},
		"another address":  {benEmail, func(*account.User) {}},
		"a password too":   {anaEmail, func(user *account.User) { user.Password = &account.Password{Hash: cheapHasher.Hash(goodPassword)} }},
		"an API token too": {anaEmail, func(user *account.User) { user.APITokens = make([]account.APIToken, 1) }},
		"another identity too": {anaEmail, func(user *account.User) {
			key := account.IdentityKey{Provider: "corp", Issuer: "https://corp.test", Subject: "2"}
			user.Identities = append(user.Identities, account.Identity{IdentityKey: key})
		}},
	} {
		r := newRig(t)
		b := r.browser()
		b.reaches(SignedIn)(b.signInWith("google", verifiedProfile("1", anaEmail)))
		r.edit(anaEmail, func(user *account.User) {
			user.EmailVerified = time.Time{}
			row.imported(user)
		})
		b.reaches(SignedIn)(b.signInWith("google", verifiedProfile("1", row.reported)))
		if verified := b.caller().Verified; verified != (name == alone) {
			t.Errorf("%s: verified is %v", name, verified)
		}
	}
}
