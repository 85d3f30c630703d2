package auth

import (
	"context"
	"encoding/json"
	"time"

	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/flow"
	"github.com/gatehouse/gatehouse/internal/mfa"
	"github.com/gatehouse/gatehouse/internal/ratelimit"
)

// A WebAuthn ceremony is stored under its challenge together with its holder, who alone may complete it: a
// browser for a sign-in, a user for a second factor, or a session for an enrolment.
var (
	passkeySignInFlow    = flow.Kind[mfa.Ceremony]{Name: "passkey sign-in", Lifetime: 10 * time.Minute, Expired: errcode.FlowInvalid}
	passkeyFactorFlow    = flow.Kind[mfa.Ceremony]{Name: "passkey factor", Lifetime: 5 * time.Minute, Expired: errcode.FlowInvalid}
	passkeyEnrolmentFlow = flow.Kind[mfa.Ceremony]{Name: "passkey enrolment", Lifetime: 5 * time.Minute, Expired: errcode.FlowInvalid}
)

// beginCeremony stores the ceremony that begin starts, and returns the WebAuthn options for the browser.
func (c *core) beginCeremony(ctx context.Context, kind flow.Kind[mfa.Ceremony], holder string, quotas []ratelimit.Quota, begin func() (json.RawMessage, mfa.Ceremony, error)) (json.RawMessage, error) {
	if !c.hasPasskeys() {
		return nil, errcode.PasskeysOff
	}
	options, ceremony, err := begin()
	if err != nil {
		return nil, errcode.PasskeyRejected.Because(err)
	}
	return options, kind.Put(ctx, c.flows, holder+" "+ceremony.Challenge(), ceremony, quotas...)
}
