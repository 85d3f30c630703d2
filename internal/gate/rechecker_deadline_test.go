package gate

import (
	"context"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestARequestInFlightEndsWithinASecond(t *testing.T) {
	const email = "ana@example.com"
	// Each prepares the rig, and returns what ends the request.
	for name, prepare := range map[string]func(*rig) func(){
		"of a sign-out": func(r *rig) func() {
			return func() { must(r.operator.SignOutUser(context.Background(), email)) }
		},
		"of a store going silent": func(r *rig) func() {
			var silent atomic.Bool
			r.rechecker.stillAllowed = func(ctx context.Context, state *RequestState) bool {
				if silent.Load() {
					<-ctx.Done()
					return false
				}
				return r.stillAllowed(ctx, state)
			}
			return func() { silent.Store(true) }
		},
	} {
		// The longest wait begins just after a check, or just after the watch has started.
		for _, age := range []time.Duration{0, recheckEvery / 2, recheckEvery, time.Minute} {
			t.Run(name+" after "+age.String(), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					r := newRig(t, Config{})
					end, inFlight := prepare(r), request("/", "Cookie", r.signIn(email))
					defer finishAndAwaitWatch(r.Authorize(httptest.NewRecorder(), inFlight))
					endedAfter := func(wait time.Duration) bool {
						time.Sleep(wait)
						synctest.Wait()
						return inFlight.Context().Err() != nil
					}
					if endedAfter(age) {
						t.Fatal("the request was ended for no reason")
					}
					if end(); !endedAfter(time.Second) {
						t.Fatal("the request goes on a second later")
					}
				})
			})
		}
	}
}

// finishAndAwaitWatch lets the watch stop, since no goroutine may outlast a synctest bubble.
func finishAndAwaitWatch(state *RequestState) {
	defer time.Sleep(recheckEvery + checkTimeout)
	defer func() { _ = recover() }() // Finish panics if the request was aborted
	state.Finish()
}
