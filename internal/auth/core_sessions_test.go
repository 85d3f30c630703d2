package auth_test

import (
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/auth/authtest"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
)

func anasSessions(r *authtest.Rig) int {
	return len(must(r.Deps.Sessions.List(r.Ctx, r.Stored(anaEmail).ID)))
}

func TestASessionEndsAtItsLifetimeHoweverMuchItIsUsed(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	r.AddUser(anaEmail)
	b := r.SignedIn(anaEmail)
	for _, wait := range []time.Duration{3 * day, 4*day - time.Minute, time.Minute - time.Second} {
		r.Advance(wait)
		r.OK(r.Sweep(r.Ctx))
		if b.Principal() == nil {
			t.Fatalf("the session had ended by %v", r.Now())
		}
	}
	r.Advance(time.Second)
	if b.Principal() != nil {
		t.Error("the session outlived its lifetime")
	}
	r.OK(r.Sweep(r.Ctx))
	if anasSessions(r) > 0 {
		t.Error("the session was not swept")
	}

	b = r.SignedIn(anaEmail)
	r.Advance(time.Hour)
	r.Reconfigure(func(config *auth.Config, _ *auth.Dependencies) { config.SessionLifetime = time.Hour })
	if b.Principal() != nil {
		t.Error("a shortened lifetime did not apply to an older session")
	}
}

func TestAnIdleSessionEndsAndABusyOneGoesOn(t *testing.T) {
	t.Parallel()
	r := authtest.New(t, func(config *auth.Config, _ *auth.Dependencies) { config.SessionIdle = time.Hour })
	r.AddUser(anaEmail)
	busy, idle := r.SignedIn(anaEmail), r.SignedIn(anaEmail)
	for minute := range 180 {
		if minute == 60 && idle.Principal() != nil {
			t.Error("an idle session went on")
		}
		if busy.Principal() == nil {
			t.Fatalf("a busy session ended after %d minutes", minute)
		}
		r.Advance(time.Minute)
	}
	r.SignedIn(anaEmail)
	if anasSessions(r) != 2 {
		t.Errorf("%d sessions are stored, want the two active ones", anasSessions(r))
	}
}

func TestSigningOutOneDeviceOrAll(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	r.AddUser(anaEmail)
	r.AddUser(benEmail)
	b, second, third, fourth, ben := r.SignedIn(anaEmail), r.SignedIn(anaEmail), r.SignedIn(anaEmail), r.SignedIn(anaEmail), r.SignedIn(benEmail)
	replaced := *b
	b.Reaches(auth.SignedIn)(b.SignIn(anaEmail, authtest.GoodPassword))
	devices := must(r.SelfService.Sessions(r.Ctx, second.Principal()))
	if len(devices) != 4 || !devices[0].Current || devices[0].Address != second.IP.String() || replaced.Principal() != nil {
		t.Fatalf("got %+v, and the replaced session is %v", devices, replaced.Principal())
	}
	r.Refused(errcode.NotFound, r.SelfService.RevokeSession(r.Ctx, ben.RequestInfo, ben.Principal(), devices[0].ID.String()))
	r.OK(r.SelfService.RevokeSession(r.Ctx, b.RequestInfo, b.Principal(), devices[0].ID.String()))
	r.OK(r.SelfService.SignOut(r.Ctx, third.RequestInfo, third.Principal()))
	if second.Principal() != nil || third.Principal() != nil || fourth.Principal() == nil {
		t.Fatal("the wrong sessions ended")
	}
	r.OK(r.SelfService.SignOutEverywhere(r.Ctx, b.RequestInfo, b.Principal()))
	if b.Principal() != nil || fourth.Principal() != nil || ben.Principal() == nil {
		t.Error("the wrong sessions ended")
	}
}

func TestTheSessionLeastRecentlySeenMakesRoom(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	user := r.AddUser(anaEmail)
	oldest := r.SignedIn(anaEmail)
	r.Advance(time.Second)
	for range auth.MaxSessions - 1 {
		r.OK(r.Deps.Sessions.Create(r.Ctx, session.Session{
			ID: secret.Hash(secret.NewToken()), User: user.ID, Epoch: user.SessionEpoch, Method: account.EmailLinkMethod,
			SignedInAt: r.Now(), LastSeen: r.Now(), ExpiresAt: r.Now().Add(day),
		}))
	}
	if oldest.Principal() == nil || r.SignedIn(anaEmail).Principal() == nil || oldest.Principal() != nil || anasSessions(r) != auth.MaxSessions {
		t.Errorf("%d sessions are stored, and the oldest is %v", anasSessions(r), oldest.Principal())
	}
}
