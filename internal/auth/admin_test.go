package auth_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/auth/authtest"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/site"
)

func TestAdminAuthorityNeedsTheRoleARecentSignInAndASession(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	r.AddUser("ana@example.com", account.AdminRole)
	r.AddUser("bo@example.com", "administrator")
	ana, bo := r.SignedIn("ana@example.com"), r.SignedIn("bo@example.com")
	r.OK(errOf(r.Authenticator.AsAdmin(r.Ctx, auth.RequestInfo{}, ana.Principal())))

	org := must(r.Operator.CreateOrg(r.Ctx, "Atlas", ""))
	r.OK(r.Operator.AddMember(r.Ctx, org.ID, "bo@example.com", account.OrgAdmin))
	r.Refused(errcode.Forbidden, errOf(r.Authenticator.AsAdmin(r.Ctx, auth.RequestInfo{}, bo.Principal())))

	_, token, err := r.SelfService.CreateAPIToken(r.Ctx, ana.RequestInfo, ana.Principal(), auth.NewAPIToken{Name: "script", Days: "1"})
	r.OK(err)
	script := must(r.Authenticator.Authenticate(r.Ctx, auth.Credential{Token: token, Host: "app.example.com", Scope: site.MainScope}))
	r.Refused(errcode.Forbidden, errOf(r.Authenticator.AsAdmin(r.Ctx, auth.RequestInfo{}, script)))

	r.Advance(auth.ReauthWindow + time.Second)
	r.Refused(errcode.SignInAgain, errOf(r.Authenticator.AsAdmin(r.Ctx, auth.RequestInfo{}, ana.Principal())))
	r.Refused(errcode.Forbidden, errOf(r.Authenticator.AsAdmin(r.Ctx, auth.RequestInfo{}, bo.Principal())))
}

func TestAnAdminsAuthorityIsCheckedInEachTransaction(t *testing.T) {
	t.Parallel()
	for want, lose := range map[errcode.Code]func(*authtest.Rig) error{
		errcode.Forbidden: func(r *authtest.Rig) error {
			return errOf(r.Operator.EditUser(r.Ctx, "ana@example.com", auth.UserEdit{RemoveRoles: []string{account.AdminRole}}))
		},
		errcode.Unauthenticated: func(r *authtest.Rig) error { return errOf(r.Operator.DisableUser(r.Ctx, "ana@example.com")) },
	} {
		r := authtest.New(t)
		r.AddUser("ana@example.com", account.AdminRole)
		r.AddUser("bo@example.com")
		admin := must(r.Authenticator.AsAdmin(r.Ctx, auth.RequestInfo{}, r.SignedIn("ana@example.com").Principal()))
		r.OK(lose(r))
		r.Refused(want, errOf(admin.DisableUser(r.Ctx, "bo@example.com")))
		r.Refused(want, errOf(admin.ShowUser(r.Ctx, "bo@example.com")))
		if state := r.Stored("bo@example.com").State; state != account.Active {
			t.Errorf("the user is %s", state)
		}
	}
}

func TestAProvidersGroupOpensTheAdminPagesOnlyThroughThatProvider(t *testing.T) {
	t.Parallel()
	r := authtest.New(t, func(config *auth.Config, _ *auth.Dependencies) {
		config.Providers[0].GroupRoles = map[string][]string{"it": {account.AdminRole}}
	})
	r.AddUser("ana@example.com")
	b, profile := r.Browser(), authtest.VerifiedProfile("1", "ana@example.com")
	profile.Groups = []string{"it"}
	b.Reaches(auth.SignedIn)(b.SignInWith("google", profile))
	r.OK(errOf(r.Authenticator.AsAdmin(r.Ctx, auth.RequestInfo{}, b.Principal())))
	r.Refused(errcode.Forbidden, errOf(r.Authenticator.AsAdmin(r.Ctx, auth.RequestInfo{}, r.SignedIn("ana@example.com").Principal())))
}

func TestSearchUsers(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	r.OK(r.Deps.Accounts.Update(r.Ctx, func(tx account.Tx) error {
		for id, email := range map[account.UserID]account.Email{"1": "ana@example.com", "2": "anton@example.com", "An": "zoe@xn--bcher-kva.example"} {
			r.OK(tx.PutUser(account.User{ID: id, Email: email}))
		}
		return nil
	}))
	for typed, want := range map[string][]account.UserID{
		"": {"1", "2", "An"}, " AN ": {"1", "2"}, "An": {"An", "1", "2"}, "2": {"2"}, "ana@example.com": {"1"},
		"zoe@bücher.example": {"An"}, "example.com": nil, "%": nil,
	} {
		var got []account.UserID
		for _, user := range must(r.Operator.SearchUsers(r.Ctx, typed, "", 10)) {
			got = append(got, user.ID)
		}
		if !slices.Equal(got, want) {
			t.Errorf("%q: got %v, want %v", typed, got, want)
		}
	}
}

func BenchmarkSearchAmongAMillionUsers(b *testing.B) {
	const users, batch = 1_000_000, 10_000
	r := authtest.New(b)
	email := func(n int) string { return fmt.Sprintf("user%07d@example.com", n) }
	r.AddUser("admin@example.com", account.AdminRole)
	for first := 0; first < users; first += batch {
		r.OK(r.Deps.Accounts.Update(r.Ctx, func(tx account.Tx) error {
			for n := first; n < first+batch; n++ {
				r.OK(tx.PutUser(account.User{ID: account.UserID(fmt.Sprintf("%07d", n)), Email: account.Email(email(n)), Name: "Ana Lima", State: account.Active}))
			}
			return nil
		}))
	}
	principal := r.SignedIn("admin@example.com").Principal()
	for n := 0; b.Loop(); n = (n + 7919) % users {
		if found := must(must(r.Authenticator.AsAdmin(r.Ctx, auth.RequestInfo{}, principal)).SearchUsers(r.Ctx, email(n)[:9], "", 51)); len(found) != 51 {
			b.Fatalf("found %d users", len(found))
		}
	}
}

func TestAnAdminsActionsNameThemInTheAuditLog(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	ana := r.AddUser("ana@example.com", account.AdminRole)
	r.AddUser("bo@example.com")
	admin := must(r.Authenticator.AsAdmin(r.Ctx, auth.RequestInfo{}, r.SignedIn("ana@example.com").Principal()))
	r.TakeEvents()
	r.OK(errOf(admin.DisableUser(r.Ctx, "bo@example.com")))
	if events := r.TakeEvents(); len(events) != 1 || events[0].Actor != ana.ID {
		t.Errorf("got %+v", events)
	}
}
