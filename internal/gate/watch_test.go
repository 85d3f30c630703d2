package gate

import (
	"context"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

func TestWhatEndsARequestInFlight(t *testing.T) {
	ctx, email := context.Background(), "ana@example.com"
	for name, c := range map[string]struct {
		change func(*rig)
		ends   bool
	}{
		"a new name": {func(r *rig) { must(r.Service.SetUser(ctx, auth.Client{}, email, auth.UserEdit{Name: new("Bo")})) }, false},
		"a new role": {func(r *rig) {
			must(r.Service.SetUser(ctx, auth.Client{}, email, auth.UserEdit{AddRoles: []string{"b"}}))
		}, false},
		"half idle":  {func(r *rig) { r.ahead.Store(int64(30 * time.Minute)) }, false},
		"a sign-out": {func(r *rig) { must(r.Service.SignOutUser(ctx, auth.Client{}, email)) }, true},
		"a lost role": {func(r *rig) {
			must(r.Service.SetUser(ctx, auth.Client{}, email, auth.UserEdit{RemoveRoles: []string{"a"}}))
		}, true},
		"idleness": {func(r *rig) { r.ahead.Store(int64(61 * time.Minute)) }, true},
		"a rule that no longer holds": {func(r *rig) {
			must(r.Service.SetUser(ctx, auth.Client{}, email, auth.UserEdit{Email: new("ana@example.org")}))
		}, true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, Config{Rules: []Rule{{Applies: under("/"), Domains: []string{"example.com"}}}})
			inFlight := request("/", "Cookie", r.signIn(email, "a"))
			p := r.Admit(httptest.NewRecorder(), inFlight)
			c.change(r)
			if r.stillHolds(ctx, p) == c.ends {
				t.Fatalf("it holds: %v", c.ends)
			}
			if c.ends {
				testserver.Eventually(t, "the request's context to end", func() bool { return inFlight.Context().Err() != nil })
				<-inFlight.Context().Done()
			}
			defer func() {
				if aborted := recover() != nil; aborted != c.ends {
					t.Errorf("the handler was aborted: %v", aborted)
				}
			}()
			p.Leave()
		})
	}
}

func TestARequestInFlightStaysInItsOrganisation(t *testing.T) {
	ctx, email := context.Background(), "ana@example.com"
	r := newRig(t, Config{Rules: []Rule{{Applies: under("/"), OrgRoles: []account.OrgRole{account.OrgAdmin}}}})
	cookie, orgs := r.signIn(email), r.Service.OrgAdmin()
	first, second := must(orgs.Create(ctx, auth.Client{}, "First", "")), must(orgs.Create(ctx, auth.Client{}, "Second", ""))
	expect := func(p *Passage, holds bool, after error) {
		t.Helper()
		if after != nil || r.stillHolds(ctx, p) != holds {
			t.Fatalf("it holds: %t; the change gave %v", !holds, after)
		}
	}
	if err := orgs.AddMember(ctx, auth.Client{}, first.ID, email, account.OrgAdmin); err != nil {
		t.Fatal(err)
	}
	p := r.Admit(httptest.NewRecorder(), request("/", "Cookie", cookie))
	r.watch.remove(p) // this test does the watch's work
	expect(p, true, orgs.AddMember(ctx, auth.Client{}, second.ID, email, account.OrgMember))
	expect(p, true, r.Service.SwitchOrg(ctx, must(r.Service.Pass(ctx, p.credential.Ticket)), second.ID))
	expect(p, true, orgs.SetMember(ctx, auth.Client{}, second.ID, email, account.OrgAdmin))
	expect(p, false, orgs.RemoveMember(ctx, auth.Client{}, first.ID, email))
}

func TestTheWatchStopsWithItsLastRequest(t *testing.T) {
	r := newRig(t, Config{})
	cookie := r.signIn("ana@example.com")
	var passages []*Passage
	for range 5 * watchShards {
		passages = append(passages, r.Admit(httptest.NewRecorder(), request("/", "Cookie", cookie)))
	}
	for _, step := range []int{1, 0} { // from the middle of the lists, too
		for i := step; i < len(passages); i += 2 {
			passages[i].Leave()
		}
	}
	if r.watch.checkAll() {
		t.Fatal("a request that left is still watched")
	}
	testserver.Eventually(t, "the watch to stop", func() bool { return !r.watch.running.Load() })
}
