package auth

import (
	"context"
	"encoding/json"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/flow"
	"github.com/gatehouse/gatehouse/internal/mfa"
	"github.com/gatehouse/gatehouse/internal/ratelimit"
)

// BeginPasskeySignIn returns the WebAuthn options for signing in with a passkey alone.
func (s *SignIn) BeginPasskeySignIn(ctx context.Context, request RequestInfo) (json.RawMessage, error) {
	return s.core.beginCeremony(ctx, passkeySignInFlow, request.BrowserCookie, flowStartQuotas(request), s.core.passkeys.BeginSignIn)
}

// A PasskeyForm is a sign-in with a passkey alone.
type PasskeyForm struct {
	// Credential is the passkey's assertion.
	Credential string `json:"credential"`
	ReturnTo   string `json:"rd"`
}

// WithPasskey signs in with a passkey whose device has verified the person.
func (s *SignIn) WithPasskey(ctx context.Context, request RequestInfo, form PasskeyForm) (Outcome, error) {
	user, used, err := s.verifyPasskey(ctx, request, passkeySignInFlow, request.BrowserCookie, form.Credential, func(tx account.Users, claimed account.UserID) (account.User, error) {
		user, err := tx.User(claimed)
		if err == nil && user.State != account.Active {
			err = errcode.PasskeyRejected
		}
		return user, missingAs(errcode.PasskeyRejected, err)
	})
	if err != nil {
		return Outcome{}, s.core.recordFailure(request, audit.Event{Kind: audit.LoginFailed, Provider: account.PasskeyMethod}, err)
	}
	result := newAuthResult(&user, account.PasskeyMethod, form.ReturnTo)
	result.CredentialCreatedAt, result.SecondFactor = used.AddedAt, true
	return s.continueSignIn(ctx, request, user, result)
}

// BeginPasskeyFactor returns the WebAuthn options for VerifySecondFactor. The principal may be nil.
func (s *SignIn) BeginPasskeyFactor(ctx context.Context, request RequestInfo, principal *Principal) (json.RawMessage, error) {
	_, user, err := s.loadPendingResult(ctx, request, principal)
	if err != nil {
		return nil, err
	}
	return s.core.beginCeremony(ctx, passkeyFactorFlow, string(user.ID), []ratelimit.Quota{pendingFlowsPerUser.For(string(user.ID))}, func() (json.RawMessage, mfa.Ceremony, error) {
		return s.core.passkeys.BeginSecondFactor(user)
	})
}

func (s *SignIn) verifyPasskeyFactor(ctx context.Context, request RequestInfo, result authResult, credential string) (account.User, error) {
	user, _, err := s.verifyPasskey(ctx, request, passkeyFactorFlow, string(result.User), credential, func(tx account.Users, _ account.UserID) (account.User, error) {
		return result.reloadAndValidateUser(tx)
	})
	return user, err
}

// verifyPasskey uses up the challenge, and checks the WebAuthn assertion against the user that find returns.
func (s *SignIn) verifyPasskey(ctx context.Context, request RequestInfo, kind flow.Kind[mfa.Ceremony], holder, credential string,
	find func(tx account.Users, claimed account.UserID) (account.User, error),
) (user account.User, used *account.Passkey, err error) {
	if !s.core.hasPasskeys() {
		return user, nil, errcode.PasskeysOff
	}
	assertion, err := mfa.ParseAssertion(credential)
	if err != nil {
		return user, nil, errcode.PasskeyRejected.Because(err)
	}
	ceremony, err := kind.Take(ctx, s.core.flows, holder+" "+assertion.Challenge())
	if err != nil {
		return user, nil, err
	}
	err = s.core.update(ctx, request, func(tx *Transaction) (err error) {
		if user, err = find(tx.Store, assertion.User()); err != nil {
			return err
		}
		if used, err = s.core.passkeys.Verify(&user, ceremony, assertion); err != nil {
			return errcode.PasskeyRejected.Because(err)
		}
		used.LastUsed = tx.Now
		return tx.Store.PutUser(user)
	})
	return user, used, err
}
