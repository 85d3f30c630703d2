package auth

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/mfa"
)

// A Challenge says which second factors a person can answer with.
type Challenge struct {
	Email         account.Email `json:"email"`
	TOTP          bool          `json:"totp"`
	Passkey       bool          `json:"passkey"`
	RecoveryCodes bool          `json:"recoveryCodes"`
	// StepUp says that the person already has a session, which lacks a second factor.
	StepUp bool `json:"stepUp"`
}

// unfinished returns the sign-in that waits for a second factor: this browser's
// pending one, or else the caller's session.
func (s *Service) unfinished(ctx context.Context, client Client, caller *Caller) (proof, account.User, error) {
	p, err := awaitingFactor.peek(ctx, s, client.Factor)
	if errors.Is(err, ErrFlowExpired) && caller != nil {
		p, err = proofOf(caller.session), nil
	}
	if err != nil {
		return p, account.User{}, err
	}
	user, err := account.Read(ctx, s.parts.Accounts, func(tx account.Tx) (account.User, error) { return p.user(tx) })
	return p, user, err
}

// InspectChallenge returns what this browser is being asked for. The caller may be nil.
func (s *Service) InspectChallenge(ctx context.Context, client Client, caller *Caller) (Challenge, error) {
	p, user, err := s.unfinished(ctx, client, caller)
	if err != nil {
		return Challenge{}, err
	}
	return Challenge{
		Email: user.Email, TOTP: user.TOTP != nil, Passkey: len(user.Passkeys) > 0 && s.HasPasskeys(),
		RecoveryCodes: len(user.RecoveryCodes) > 0, StepUp: !p.SignedInAt.IsZero(),
	}, nil
}

// An Answer is a second factor.
type Answer struct {
	// Code is from an authenticator app, or a recovery code.
	Code string `json:"code"`
	// Credential is a passkey's assertion.
	Credential string `json:"credential"`
	// ReturnTo is where a step-up leads.
	ReturnTo string `json:"rd"`
}

// PassSecondFactor finishes a sign-in, or steps a session up. Guesses count
// against the account, however often the sign-in is begun again.
func (s *Service) PassSecondFactor(ctx context.Context, client Client, caller *Caller, answer Answer) (Outcome, error) {
	p, _, err := s.unfinished(ctx, client, caller)
	if err != nil {
		return Outcome{}, err
	}
	var user account.User
	if answer.Credential != "" {
		user, err = s.spendAssertion(ctx, client, p, answer.Credential)
	} else {
		user, err = s.spendCode(ctx, client, p, answer.Code)
	}
	if err != nil {
		return Outcome{}, s.failed(client, audit.Event{Kind: audit.FactorFailed, User: p.User}, err)
	}
	if p.SignedInAt.IsZero() {
		if _, err := awaitingFactor.take(ctx, s, client.Factor); err != nil {
			return Outcome{}, err
		}
	} else {
		p.ReturnTo = answer.ReturnTo
	}
	p.SecondFactor = true
	return s.admit(ctx, client, user, p)
}

// spendCode checks and uses up a code in one transaction, so that none is accepted twice.
func (s *Service) spendCode(ctx context.Context, client Client, p proof, code string) (user account.User, err error) {
	quotas := []quota{codesPerAccount.of(string(p.User))}
	// A recovery code cannot be guessed, and is the owner's way back after a thief has used up the day.
	if !mfa.IsRecoveryCode(code) {
		quotas = append(quotas, codesPerDay.of(string(p.User)))
	}
	if err := s.spend(ctx, quotas...); err != nil {
		return user, err
	}
	err = s.update(ctx, client, func(c *change) (err error) {
		if user, err = p.user(c); err != nil {
			return err
		}
		if i := slices.Index(user.RecoveryCodes, mfa.RecoveryDigest(user.ID, code)); i >= 0 {
			user.RecoveryCodes = slices.Delete(user.RecoveryCodes, i, i+1)
			c.record(audit.Event{Kind: audit.RecoveryCodeUsed, User: user.ID})
			return errors.Join(c.PutUser(user), c.notify(user.Email, mail.RecoveryCodeUsed, strconv.Itoa(len(user.RecoveryCodes))))
		}
		if user.TOTP == nil {
			return ErrInvalidCode
		}
		totpSecret, err := s.parts.Keys.Open(totpLabel(user.ID), user.TOTP.Sealed)
		if err != nil {
			return fmt.Errorf("reading an authenticator's secret: %w", err)
		}
		step, ok := mfa.CheckTOTP(string(totpSecret), code, c.now, user.TOTP.LastStep)
		if !ok {
			return ErrInvalidCode
		}
		user.TOTP.LastStep = step
		return c.PutUser(user)
	})
	if err == nil {
		s.refund(ctx, quotas...)
	}
	return user, err
}

func totpLabel(user account.UserID) string { return "totp " + string(user) }
