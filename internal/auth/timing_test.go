package auth_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/auth/authtest"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/password"
)

type addressOperation struct {
	name string
	run  func(r *authtest.Rig, member *authtest.Browser, email string) error
}

// addressOperations are all the operations that let someone name an email address that is not theirs.
var addressOperations = []addressOperation{
	{"SignIn", func(r *authtest.Rig, _ *authtest.Browser, email string) error {
		if _, err := r.Browser().SignIn(email, authtest.OtherPassword); !errors.Is(err, errcode.InvalidCredentials) {
			return fmt.Errorf("a wrong password got: %w", err)
		}
		return nil
	}},
	{"Register", func(r *authtest.Rig, _ *authtest.Browser, email string) error {
		return errOf(r.SignUp.Register(r.Ctx, r.Browser().RequestInfo, auth.Registration{Email: email, Password: authtest.OtherPassword}))
	}},
	{"ResendVerification", func(r *authtest.Rig, _ *authtest.Browser, email string) error {
		return r.SignUp.ResendVerification(r.Ctx, r.Browser().RequestInfo, auth.EmailForm{Email: email})
	}},
	{"RequestReset", func(r *authtest.Rig, _ *authtest.Browser, email string) error {
		return r.SignIn.RequestReset(r.Ctx, r.Browser().RequestInfo, auth.EmailForm{Email: email})
	}},
	{"RequestEmailChange", func(r *authtest.Rig, member *authtest.Browser, email string) error {
		return r.SelfService.RequestEmailChange(r.Ctx, member.RequestInfo, member.Principal(), email)
	}},
	{"InviteMember", func(r *authtest.Rig, member *authtest.Browser, email string) error {
		return r.Orgs.InviteMember(r.Ctx, member.RequestInfo, member.Principal(), member.Principal().Org.Org, email, account.OrgMember)
	}},
}

// A slow machine only makes a response later, so this cannot flake.
func TestNoAnswerAboutAnAddressComesBeforeThePace(t *testing.T) {
	t.Parallel()
	const padding = 30 * time.Millisecond
	r := authtest.New(t, func(_ *auth.Config, deps *auth.Dependencies) { deps.TimingPadding = padding })
	member, _ := r.AddOwner("member@example.com")
	r.AddUser(anaEmail)
	for _, operation := range addressOperations {
		for _, email := range []string{anaEmail, benEmail} {
			began := time.Now()
			r.OK(operation.run(r, member, email))
			if time.Since(began) < padding {
				t.Errorf("%s answered about %s after %v", operation.name, email, time.Since(began))
			}
		}
	}
}

// BenchmarkKnownAndUnknownAddresses reports median times with real hashing, disk writes and timing padding. Run it with -benchtime=15x.
func BenchmarkKnownAndUnknownAddresses(b *testing.B) {
	for _, operation := range addressOperations {
		b.Run(operation.name, func(b *testing.B) {
			r := authtest.New(b, func(_ *auth.Config, deps *auth.Dependencies) {
				deps.TimingPadding, deps.Hashers = auth.DefaultTimingPadding, password.NewPool(password.OWASP, 1)
			})
			r.DB.NoSync = false
			r.AddOwner("member@example.com")
			r.AddUser(anaEmail)
			var times [2][]time.Duration
			for round := 0; b.Loop(); round++ {
				r.Advance(day) // past every limit
				member := r.SignedIn("member@example.com")
				for turn := range 2 {
					which, began := (round+turn)%2, time.Now()
					r.OK(operation.run(r, member, []string{anaEmail, benEmail}[which]))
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

// A client that closes its half of the connection cancels the request, and can still read the response.
func TestHangingUpDoesNotHastenAnAnswerAboutAnAddress(t *testing.T) {
	t.Parallel()
	const padding = 200 * time.Millisecond
	r := authtest.New(t, func(_ *auth.Config, deps *auth.Dependencies) { deps.TimingPadding = padding })
	ctx, hangUp := context.WithCancel(r.Ctx)
	hangUp()
	began := time.Now()
	r.OK(r.SignIn.RequestReset(ctx, r.Browser().RequestInfo, auth.EmailForm{Email: anaEmail}))
	if time.Since(began) < padding {
		t.Errorf("the answer came after %s", time.Since(began))
	}
}
