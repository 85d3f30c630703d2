package auth

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/password"
)

type addressOperation struct {
	name string
	run  func(r *rig, member *browser, email string) error
}

// addressOperations are all that let someone name an address that is not theirs.
var addressOperations = []addressOperation{
	{"SignIn", func(r *rig, _ *browser, email string) error {
		if _, err := r.browser().signIn(email, otherPassword); !errors.Is(err, errcode.InvalidCredentials) {
			return fmt.Errorf("a wrong password got: %w", err)
		}
		return nil
	}},
	{"Register", func(r *rig, _ *browser, email string) error {
		return errOf(r.Register(r.ctx, r.browser().RequestInfo, Registration{Email: email, Password: otherPassword}))
	}},
	{"ResendVerification", func(r *rig, _ *browser, email string) error {
		return r.ResendVerification(r.ctx, r.browser().RequestInfo, EmailForm{Email: email})
	}},
	{"RequestReset", func(r *rig, _ *browser, email string) error {
		return r.RequestReset(r.ctx, r.browser().RequestInfo, EmailForm{Email: email})
	}},
	{"RequestEmailChange", func(r *rig, member *browser, email string) error {
		return r.RequestEmailChange(r.ctx, member.RequestInfo, member.caller(), email)
	}},
	{"InviteMember", func(r *rig, member *browser, email string) error {
		return r.InviteMember(r.ctx, member.RequestInfo, member.caller(), member.caller().Org.Org, email, account.OrgMember)
	}},
}

// A slow machine only makes an answer later, so this cannot flake.
func TestNoAnswerAboutAnAddressComesBeforeThePace(t *testing.T) {
	t.Parallel()
	const pace = 30 * time.Millisecond
	r := newRig(t, func(_ *Config, deps *Dependencies) { deps.TimingPadding = pace })
	member, _ := r.addOwner("member@example.com")
	r.addUser(anaEmail)
	for _, operation := range addressOperations {
		for _, email := range []string{anaEmail, benEmail} {
			began := time.Now()
			if r.ok(operation.run(r, member, email)); time.Since(began) < pace {
				t.Errorf("%s answered about %s after %v", operation.name, email, time.Since(began))
			}
		}
	}
}

// BenchmarkKnownAndUnknownAddresses reports median times with real hashing, disk
// writes and pacing. Run it with -benchtime=15x.
func BenchmarkKnownAndUnknownAddresses(b *testing.B) {
	for _, operation := range addressOperations {
		b.Run(operation.name, func(b *testing.B) {
			r := newRig(b, func(_ *Config, deps *Dependencies) {
				deps.TimingPadding, deps.Hashers = DefaultTimingPadding, password.NewPool(password.OWASP, 1)
			})
			r.db.NoSync = false
			r.addOwner("member@example.com")
			r.addUser(anaEmail)
			var times [2][]time.Duration
			for round := 0; b.Loop(); round++ {
				r.advance(day) // past every limit
				member := r.signedIn("member@example.com")
				for turn := range 2 {
					which, began := (round+turn)%2, time.Now()
					r.ok(operation.run(r, member, []string{anaEmail, benEmail}[which]))
					times[which] = append(times[which], time.Since(began))
				}
			}
			known, unknown := medianMilliseconds(times[0]), medianMilliseconds(times[1])
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(known, "known-ms")
			b.ReportMetric(unknown, "unknown-ms")
			b.ReportMetric(100*math.Abs(known-unknown)/min(known, unknown), "%apart")
		})
	}
}

func medianMilliseconds(times []time.Duration) float64 {
	slices.Sort(times)
	return times[len(times)/2].Seconds() * 1000
}

// A client that shuts its half of the connection cancels the request, and still reads the answer.
func TestHangingUpDoesNotHastenAnAnswerAboutAnAddress(t *testing.T) {
	t.Parallel()
	const pace = 200 * time.Millisecond
	r := newRig(t, func(_ *Config, deps *Dependencies) { deps.TimingPadding = pace })
	ctx, hangUp := context.WithCancel(r.ctx)
	hangUp()
	began := time.Now()
	if r.ok(r.RequestReset(ctx, r.browser().RequestInfo, EmailForm{Email: anaEmail})); time.Since(began) < pace {
		t.Errorf("the answer came after %s", time.Since(began))
	}
}
