package auth

import (
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
)

func (r *rig) anasSessions() int {
	return len(must(r.deps.Sessions.List(r.ctx, r.stored(anaEmail).ID)))
}

func TestASessionEndsAtItsLifetimeHoweverMuchItIsUsed(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.addUser(anaEmail)
	b := r.signedIn(anaEmail)
	for _, wait := range []time.Duration{3 * day, 4*day - time.Minute, time.Minute - time.Second} {
		r.advance(wait)
		if r.ok(r.Sweep(r.ctx)); b.caller() == nil {
			t.Fatalf("the session had ended by %v", r.time())
		}
	}
	if r.advance(time.Second); b.caller() != nil {
		t.Error("the session outlived its lifetime")
	}
	if r.ok(r.Sweep(r.ctx)); r.anasSessions() > 0 {
		t.Error("the session was not swept")
	}

	b = r.signedIn(anaEmail)
	r.advance(time.Hour)
	if r.reconfigure(func(config *Config, _ *Dependencies) { config.SessionLifetime = time.Hour }); b.caller() != nil {
		t.Error("a shortened lifetime did not apply to an older session")
	}
}

func TestAnIdleSessionEndsAndABusyOneGoesOn(t *testing.T) {
	t.Parallel()
	r := newRig(t, func(config *Config, _ *Dependencies) { config.SessionIdle = time.Hour })
	r.addUser(anaEmail)
	busy, idle := r.signedIn(anaEmail), r.signedIn(anaEmail)
	for minute := range 180 {
		if minute == 60 && idle.caller() != nil {
			t.Error("an idle session went on")
		}
		if busy.caller() == nil {
			t.Fatalf("a busy session ended after %d minutes", minute)
		}
		r.advance(time.Minute)
	}
	if r.signedIn(anaEmail); r.anasSessions() != 2 {
		t.Errorf("%d sessions are stored, want the two live ones", r.anasSessions())
	}
}

func TestSigningOutOneDeviceOrAll(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.addUser(anaEmail)
	r.addUser(benEmail)
	b, second, third, fourth, ben := r.signedIn(anaEmail), r.signedIn(anaEmail), r.signedIn(anaEmail), r.signedIn(anaEmail), r.signedIn(benEmail)
	replaced := *b
	b.reaches(SignedIn)(b.signIn(anaEmail, goodPassword))
	devices := must(r.Devices(r.ctx, second.caller()))
	if len(devices) != 4 || !devices[0].Current || devices[0].Address != second.IP.String() || replaced.caller() != nil {
		t.Fatalf("got %+v, and the replaced session is %v", devices, replaced.caller())
	}
	r.refused(errcode.NotFound, r.SignOutDevice(r.ctx, ben.RequestInfo, ben.caller(), devices[0].ID.String()))
	r.ok(r.SignOutDevice(r.ctx, b.RequestInfo, b.caller(), devices[0].ID.String()))
	r.ok(r.SignOut(r.ctx, third.RequestInfo, third.caller()))
	if second.caller() != nil || third.caller() != nil || fourth.caller() == nil {
		t.Fatal("the wrong sessions ended")
	}
	r.ok(r.SignOutEverywhere(r.ctx, b.RequestInfo, b.caller()))
	if b.caller() != nil || fourth.caller() != nil || ben.caller() == nil {
		t.Error("the wrong sessions ended")
	}
}

func TestTheSessionLeastRecentlySeenMakesRoom(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	user := r.addUser(anaEmail)
	oldest := r.signedIn(anaEmail)
	r.advance(time.Second)
	for range maxSessions - 1 {
		r.ok(r.deps.Sessions.Create(r.ctx, session.Session{
			ID: secret.Hash(secret.NewToken()), User: user.ID, ValidAfter: user.SessionsValidAfter, Method: account.EmailLinkMethod,
			SignedInAt: r.now(), LastSeen: r.now(), ExpiresAt: r.now().Add(day),
		}))
	}
	if oldest.caller() == nil || r.signedIn(anaEmail).caller() == nil || oldest.caller() != nil || r.anasSessions() != maxSessions {
		t.Errorf("%d sessions are stored, and the oldest is %v", r.anasSessions(), oldest.caller())
	}
}
