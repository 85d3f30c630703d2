package auth

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/mfa"
	"github.com/gatehouse/gatehouse/internal/ratelimit"
)

// FactorOptions says which second factors a person can use.
type FactorOptions struct {
	Email         account.Email `json:"email"`
	TOTP          bool          `json:"totp"`
	Passkey       bool          `json:"passkey"`
	RecoveryCodes bool          `json:"recoveryCodes"`
	// StepUp says that the person already has a session, which lacks a second factor.
	StepUp bool `json:"stepUp"`
}

// InspectFactorOptions returns the second factors that this browser is being asked for. The principal may be nil.
func (s *SignIn) InspectFactorOptions(ctx context.Context, request RequestInfo, principal *Principal) (FactorOptions, error) {
	result, user, err := s.loadPendingResult(ctx, request, principal)
	if err != nil {
		return FactorOptions{}, err
	}
	return FactorOptions{
		Email: user.Email, TOTP: user.TOTP != nil, Passkey: len(user.Passkeys) > 0 && s.core.hasPasskeys(),
		RecoveryCodes: len(user.RecoveryCodes) > 0, StepUp: result.replacesSession(),
	}, nil
}

// A SecondFactorForm holds a code or a passkey's response.
type SecondFactorForm struct {
	// Code is from an authenticator app, or a recovery code.
	Code string `json:"code"`
	// Credential is a passkey's assertion.
	Credential string `json:"credential"`
	// ReturnTo is the return URL of a step-up.
	ReturnTo string `json:"rd"`
}

// VerifySecondFactor finishes a sign-in, or steps a session up. Guesses count
// against the account, however often the sign-in is begun again.
func (s *SignIn) VerifySecondFactor(ctx context.Context, request RequestInfo, principal *Principal, form SecondFactorForm) (Outcome, error) {
	result, _, err := s.loadPendingResult(ctx, request, principal)
	if err != nil {
		return Outcome{}, err
	}
	var user account.User
	if form.Credential != "" {
		user, err = s.verifyPasskeyFactor(ctx, request, result, form.Credential)
	} else {
		user, err = s.consumeCode(ctx, request, result, form.Code)
	}
	if err != nil {
		return Outcome{}, s.core.recordFailure(request, audit.Event{Kind: audit.FactorFailed, User: result.User}, err)
	}
	if isStepUp := result.replacesSession(); isStepUp {
		result.ReturnTo = form.ReturnTo // it has no stored flow
	} else {
		// Taking the flow lets only one of several concurrent requests go on.
		if _, err := secondFactorFlow.Take(ctx, s.core.flows, request.FactorCookie); err != nil {
			return Outcome{}, err
		}
	}
	result.SecondFactor = true
	return s.continueSignIn(ctx, request, user, result)
}

// loadPendingResult returns the sign-in that is waiting for a second factor: this browser's
// unfinished one or else, for a step-up, the principal's session.
func (s *SignIn) loadPendingResult(ctx context.Context, request RequestInfo, principal *Principal) (authResult, account.User, error) {
	result, err := secondFactorFlow.Get(ctx, s.core.flows, request.FactorCookie)
	if errors.Is(err, errcode.FlowInvalid) && principal != nil {
		// No first factor is waiting, so this is a step-up. Its result replaces a session: see replacesSession.
		result, err = authResultOf(principal.session), nil
	}
	if err != nil {
		return result, account.User{}, err
	}
	user, err := account.Read(ctx, s.core.Accounts, func(tx account.Tx) (account.User, error) { return result.reloadAndValidateUser(tx) })
	return result, user, err
}

// consumeCode checks and uses up a code in one transaction, so that none is accepted twice.
func (s *SignIn) consumeCode(ctx context.Context, request RequestInfo, result authResult, code string) (user account.User, err error) {
	quotas := []ratelimit.Quota{mfaAttemptsPerAccount.For(string(result.User))}
	// The daily limit skips recovery codes. They cannot be guessed, and they let the owner sign in after
	// an attacker has used that limit up.
	if !mfa.IsRecoveryCode(code) {
		quotas = append(quotas, mfaAttemptsPerDay.For(string(result.User)))
	}
	if err := s.core.limiter.Spend(ctx, quotas...); err != nil {
		return user, err
	}
	err = s.core.update(ctx, request, func(tx *Transaction) (err error) {
		if user, err = result.reloadAndValidateUser(tx.Store); err != nil {
			return err
		}
		if i := slices.Index(user.RecoveryCodes, mfa.RecoveryDigest(user.ID, code)); i >= 0 {
			user.RecoveryCodes = slices.Delete(user.RecoveryCodes, i, i+1)
			tx.Record(audit.Event{Kind: audit.RecoveryCodeUsed, User: user.ID})
			if err := tx.Store.PutUser(user); err != nil {
				return err
			}
			return tx.notify(user.Email, mail.RecoveryCodeUsed, strconv.Itoa(len(user.RecoveryCodes)))
		}
		if user.TOTP == nil {
			return errcode.InvalidCode
		}
		totpSecret, err := s.core.Keys.Open(account.TOTPAssociatedData(user.ID), user.TOTP.EncryptedSecret)
		if err != nil {
			return fmt.Errorf("reading an authenticator's secret: %w", err)
		}
		step, ok := mfa.CheckTOTP(string(totpSecret), code, tx.Now, user.TOTP.LastStep)
		if !ok {
			return errcode.InvalidCode
		}
		user.TOTP.LastStep = step
		return tx.Store.PutUser(user)
	})
	if err == nil {
		s.core.limiter.Refund(ctx, quotas...)
	}
	return user, err
}
