package auth_test

import (
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/auth/authtest"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/linking"
)

func TestASecondFactorAddedDuringASignInIsAskedForBeforeLinking(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	r.AddUser(anaEmail)
	withFactor, store, writes := r.Stored(anaEmail), r.Deps.Accounts, 0
	withFactor.TOTP = &account.TOTP{AddedAt: r.Now()}
	r.Reconfigure(func(_ *auth.Config, deps *auth.Dependencies) {
		deps.Accounts = hookedStore{store, func() {
			// The first transaction makes the linking decision, and the second would link.
			writes++
			if writes == 2 {
				r.OK(store.Update(r.Ctx, func(tx account.Tx) error { return tx.PutUser(*withFactor) }))
			}
		}, func(tx account.Tx) account.Tx { return tx }}
	})
	b := r.Browser()
	b.Reaches(auth.NeedsSecondFactor)(b.SignInWith("google", authtest.VerifiedProfile("1", anaEmail)))
	if identities := r.Stored(anaEmail).Identities; len(identities) > 0 {
		t.Errorf("linked without the second factor: %v", identities)
	}
}

func TestALinkThatCameToNeedConfirmationDuringTheSecondFactorIsRefused(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	r.AddUser(anaEmail)
	totpSecret, _ := r.SignedIn(anaEmail).AddTOTP()
	b := r.Browser()
	b.Reaches(auth.NeedsSecondFactor)(b.SignInWith("google", authtest.VerifiedProfile("1", anaEmail)))
	r.Reconfigure(authtest.WithLinking(linking.Confirm))
	r.Refused(errcode.FlowInvalid, errOf(b.Answer(r.TOTPCode(totpSecret))))
	if identities := r.Stored(anaEmail).Identities; len(identities) > 0 {
		t.Errorf("linked without confirmation: %v", identities)
	}
}

func TestAnAPITokenCannotStandInForASession(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	r.AddUser(anaEmail)
	_, credential := r.APIToken(r.SignedIn(anaEmail).Principal(), auth.NewAPIToken{})
	// A token's made-up session has no epoch, so only an account without one reaches the check of the method.
	user := r.Stored(anaEmail)
	user.SessionEpoch = time.Time{}
	r.OK(r.Deps.Accounts.Update(r.Ctx, func(tx account.Tx) error {
		if err := tx.DeleteUser(user.ID); err != nil {
			return err
		}
		return tx.PutUser(*user)
	}))
	script := must(r.Authenticator.Authenticate(r.Ctx, credential))
	r.Refused(errcode.Unauthenticated, r.SelfService.Rename(r.Ctx, auth.RequestInfo{}, script, "Eve"))
}
