package auth

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/site"
)

func TestAdminAuthorityNeedsTheRoleARecentSignInAndASession(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.addUser("ana@example.com", account.AdminRole)
	r.addUser("bo@example.com", "administrator")
	ana, bo := r.signedIn("ana@example.com"), r.signedIn("bo@example.com")
	r.ok(errOf(r.AsAdmin(r.ctx, ana.caller())))

	org := must(r.OrgAdmin().Create(r.ctx, RequestInfo{}, "Atlas", ""))
	r.ok(r.OrgAdmin().AddMember(r.ctx, RequestInfo{}, org.ID, "bo@example.com", account.OrgAdmin))
	r.refused(errcode.Forbidden, errOf(r.AsAdmin(r.ctx, bo.caller())))

	_, token, err := r.CreateAPIToken(r.ctx, ana.RequestInfo, ana.caller(), NewAPIToken{Name: "script", Days: "1"})
	r.ok(err)
	script := must(r.Authenticate(r.ctx, Credential{Token: token, Host: "app.example.com", Scope: site.MainScope}))
	r.refused(errcode.Forbidden, errOf(r.AsAdmin(r.ctx, script)))

	r.advance(RecentSignIn + time.Second)
	r.refused(errcode.SignInAgain, errOf(r.AsAdmin(r.ctx, ana.caller())))
	r.refused(errcode.Forbidden, errOf(r.AsAdmin(r.ctx, bo.caller())))
}

func TestAnAdminsAuthorityIsCheckedInEachTransaction(t *testing.T) {
	t.Parallel()
	for want, lose := range map[errcode.Code]func(*rig) error{
		errcode.Forbidden: func(r *rig) error {
			return errOf(r.SetUser(r.ctx, RequestInfo{}, "ana@example.com", UserEdit{RemoveRoles: []string{account.AdminRole}}))
		},
		errcode.Unauthenticated: func(r *rig) error { return errOf(r.DisableUser(r.ctx, RequestInfo{}, "ana@example.com")) },
	} {
		r := newRig(t)
		r.addUser("ana@example.com", account.AdminRole)
		r.addUser("bo@example.com")
		admin := must(r.AsAdmin(r.ctx, r.signedIn("ana@example.com").caller()))
		r.ok(lose(r))
		r.refused(want, errOf(admin.DisableUser(r.ctx, RequestInfo{}, "bo@example.com")))
		r.refused(want, errOf(admin.ShowUser(r.ctx, "bo@example.com")))
		if state := r.stored("bo@example.com").State; state != account.Active {
			t.Errorf("the user is %s", state)
		}
	}
}

func TestAProvidersGroupOpensTheAdminPagesOnlyThroughThatProvider(t *testing.T) {
	t.Parallel()
	r := newRig(t, func(config *Config, _ *Dependencies) {
		config.Providers[0].GroupRoles = map[string][]string{"it": {account.AdminRole}}
	})
	r.addUser("ana@example.com")
	b, profile := r.browser(), verifiedProfile("1", "ana@example.com")
	profile.Groups = []string{"it"}
	b.reaches(SignedIn)(b.signInWith("google", profile))
	r.ok(errOf(r.AsAdmin(r.ctx, b.caller())))
	r.refused(errcode.Forbidden, errOf(r.AsAdmin(r.ctx, r.signedIn("ana@example.com").caller())))
}

func TestSearchUsers(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.ok(r.deps.Accounts.Update(r.ctx, func(tx account.Tx) error {
		for id, email := range map[account.UserID]account.Email{"1": "ana@example.com", "2": "anton@example.com", "An": "zoe@xn--bcher-kva.example"} {
			r.ok(tx.PutUser(account.User{ID: id, Email: email}))
		}
		return nil
	}))
	for typed, want := range map[string][]account.UserID{
		"": {"1", "2", "An"}, " AN ": {"1", "2"}, "An": {"An", "1", "2"}, "2": {"2"}, "ana@example.com": {"1"},
		"zoe@bücher.example": {"An"}, "example.com": nil, "%": nil,
	} {
		var got []account.UserID
		for _, user := range must(r.SearchUsers(r.ctx, typed, "", 10)) {
			got = append(got, user.ID)
		}
		if !slices.Equal(got, want) {
			t.Errorf("%q: got %v, want %v", typed, got, want)
		}
	}
}

func BenchmarkSearchAmongAMillionUsers(b *testing.B) {
	const users, batch = 1_000_000, 10_000
	r := newRig(b)
	email := func(n int) string { return fmt.Sprintf("user%07d@example.com", n) }
	r.addUser("admin@example.com", account.AdminRole)
	for first := 0; first < users; first += batch {
		r.ok(r.deps.Accounts.Update(r.ctx, func(tx account.Tx) error {
			for n := first; n < first+batch; n++ {
				r.ok(tx.PutUser(account.User{ID: account.UserID(fmt.Sprintf("%07d", n)), Email: account.Email(email(n)), Name: "Ana Lima", State: account.Active}))
			}
			return nil
		}))
	}
	principal := r.signedIn("admin@example.com").caller()
	for n := 0; b.Loop(); n = (n + 7919) % users {
		if found := must(must(r.AsAdmin(r.ctx, principal)).SearchUsers(r.ctx, email(n)[:9], "", 51)); len(found) != 51 {
			b.Fatalf("found %d users", len(found))
		}
	}
}
