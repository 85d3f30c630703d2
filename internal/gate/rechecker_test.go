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
		"a new name": {func(r *rig) { must(r.operator.EditUser(ctx, email, auth.UserEdit{Name: new("Bo")})) }, false},
		"a new role": {func(r *rig) {
			must(r.operator.EditUser(ctx, email, auth.UserEdit{AddRoles: []string{"b"}}))
		}, false},
		"half idle":  {func(r *rig) { r.ahead.Store(int64(30 * time.Minute)) }, false},
		"a sign-out": {func(r *rig) { must(r.operator.SignOutUser(ctx, email)) }, true},
		"a lost role": {func(r *rig) {
			must(r.operator.EditUser(ctx, email, auth.UserEdit{RemoveRoles: []string{"a"}}))
		}, true},
		"idleness": {func(r *rig) { r.ahead.Store(int64(61 * time.Minute)) }, true},
		"a rule that is no longer met": {func(r *rig) {
			must(r.operator.EditUser(ctx, email, auth.UserEdit{Email: new("ana@example.org")}))
		}, true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, Config{Rules: []Rule{{Applies: under("/"), Domains: []string{"example.com"}}}})
			inFlight := request("/", "Cookie", r.signIn(email, "a"))
			state := r.Authorize(httptest.NewRecorder(), inFlight)
			c.change(r)
			if r.stillAllowed(ctx, state) == c.ends {
				t.Fatalf("still allowed: %v", c.ends)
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
			state.Finish()
		})
	}
}

func TestARequestInFlightStaysInItsOrganisation(t *testing.T) {
	ctx, email := context.Background(), "ana@example.com"
	r := newRig(t, Config{Rules: []Rule{{Applies: under("/"), OrgRoles: []account.OrgRole{account.OrgAdmin}}}})
	cookie, orgs := r.signIn(email), r.operator
	first, second := must(orgs.CreateOrg(ctx, "First", "")), must(orgs.CreateOrg(ctx, "Second", ""))
	expect := func(state *RequestState, wantAllowed bool, after error) {
		t.Helper()
		if after != nil || r.stillAllowed(ctx, state) != wantAllowed {
			t.Fatalf("still allowed: %t; the change gave %v", !wantAllowed, after)
		}
	}
	if err := orgs.AddMember(ctx, first.ID, email, account.OrgAdmin); err != nil {
		t.Fatal(err)
	}
	state := r.Authorize(httptest.NewRecorder(), request("/", "Cookie", cookie))
	r.rechecker.remove(state) // this test does the watch's work
	expect(state, true, orgs.AddMember(ctx, second.ID, email, account.OrgMember))
	expect(state, true, r.services.Orgs.SwitchOrg(ctx, must(r.services.Authenticator.Authenticate(ctx, state.credential.Credential)), second.ID))
	expect(state, true, orgs.SetMember(ctx, second.ID, email, account.OrgAdmin))
	expect(state, false, orgs.RemoveMember(ctx, first.ID, email))
}

func TestTheWatchStopsWithItsLastRequest(t *testing.T) {
	r := newRig(t, Config{})
	cookie := r.signIn("ana@example.com")
	var states []*RequestState
	for range 5 * recheckShards {
		states = append(states, r.Authorize(httptest.NewRecorder(), request("/", "Cookie", cookie)))
	}
	for _, step := range []int{1, 0} { // from the middle of the lists, too
		for i := step; i < len(states); i += 2 {
			states[i].Finish()
		}
	}
	if r.rechecker.checkAll() {
		t.Fatal("a finished request is still watched")
	}
	testserver.Eventually(t, "the watch to stop", func() bool { return !r.rechecker.running.Load() })
}
