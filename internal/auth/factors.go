package auth

import (
	"context"
	"errors"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/mfa"
	"github.com/gatehouse/gatehouse/internal/session"
)

var totpEnrolments = waitingRoom[string]{name: "totp enrolment", lifetime: RecentSignIn, expired: ErrFlowExpired}

// A TOTPEnrolment is what an authenticator app needs.
type TOTPEnrolment struct {
	Secret  string `json:"secret"`
	Address string `json:"uri"`
}

// mayEnrol wants a verified address, so that no squatter can put a factor between an address and its owner.
func (s *Service) mayEnrol(ctx context.Context, caller *Caller) (account.User, error) {
	user, err := s.readUserOf(ctx, caller, recentSignIn)
	if err == nil && !user.Verified() {
		err = ErrEmailNotVerified
	}
	return user, err
}

// BeginTOTP returns a secret for this session to confirm: the same one until it does, or ten minutes pass.
func (s *Service) BeginTOTP(ctx context.Context, caller *Caller) (TOTPEnrolment, error) {
	user, err := s.mayEnrol(ctx, caller)
	if err != nil {
		return TOTPEnrolment{}, err
	}
	if user.TOTP != nil {
		return TOTPEnrolment{}, ErrFactorExists
	}
	totpSecret, err := totpEnrolments.peek(ctx, s, caller.session.ID.String())
	if errors.Is(err, ErrFlowExpired) {
		totpSecret = mfa.NewTOTPSecret()
		err = totpEnrolments.hold(ctx, s, caller.session.ID.String(), totpSecret)
	}
	return TOTPEnrolment{Secret: totpSecret, Address: mfa.TOTPAddress(totpSecret, s.config.Site.Name, user.Email)}, err
}

// ConfirmTOTP adds the authenticator app that shows this code. With a user's
// first factor, it returns their recovery codes.
func (s *Service) ConfirmTOTP(ctx context.Context, client Client, caller *Caller, code string) ([]string, error) {
	totpSecret, err := totpEnrolments.peek(ctx, s, caller.session.ID.String())
	if err != nil {
		return nil, err
	}
	codes, err := s.addFactor(ctx, client, caller, func(c *change, user *account.User) error {
		if user.TOTP != nil {
			return ErrFactorExists
		}
		step, ok := mfa.CheckTOTP(totpSecret, code, c.now, 0)
		if !ok {
			return ErrInvalidCode
		}
		user.TOTP = &account.TOTP{Sealed: s.parts.Keys.Seal(totpLabel(user.ID), []byte(totpSecret)), AddedAt: c.now, LastStep: step}
		return nil
	})
	if err == nil {
		// Left alone it would expire; taking it gives the next enrolment a new secret.
		_, _ = totpEnrolments.take(ctx, s, caller.session.ID.String())
	}
	return codes, err
}

// addFactor counts the enrolment as this session's second factor.
func (s *Service) addFactor(ctx context.Context, client Client, caller *Caller, add func(*change, *account.User) error) (codes []string, err error) {
	err = s.updateAs(ctx, client, caller, recentSignIn, func(c *change, user *account.User) error {
		first := !user.HasSecondFactor()
		if err := add(c, user); err != nil {
			return err
		}
		if first {
			codes, user.RecoveryCodes = mfa.NewRecoveryCodes(user.ID)
		}
		return errors.Join(c.save(user), c.factorsChanged(user, audit.FactorAdded))
	})
	if err != nil {
		return nil, err
	}
	// The codes are shown only now, so they are returned even if the session must step up later.
	if err := s.changeSession(ctx, caller, func(current *session.Session) { current.SecondFactor = true }); err != nil {
		s.parts.Logger.Warn("cannot mark a session as having passed a second factor", zap.Error(err))
	}
	return codes, nil
}

// factorsChanged tells the owner, and drops recovery codes that have nothing left to recover.
func (c *change) factorsChanged(user *account.User, kind audit.Kind) error {
	if !user.HasSecondFactor() {
		user.RecoveryCodes = nil
	}
	c.record(audit.Event{Kind: kind, User: user.ID})
	return c.notify(user.Email, mail.FactorsChanged, "")
}

// RemoveTOTP removes the caller's authenticator app.
func (s *Service) RemoveTOTP(ctx context.Context, client Client, caller *Caller) error {
	return s.updateAs(ctx, client, caller, recentSignIn, func(c *change, user *account.User) error {
		if user.TOTP == nil {
			return ErrNotFound
		}
		user.TOTP = nil
		return errors.Join(c.factorsChanged(user, audit.FactorRemoved), c.save(user))
	})
}

// RenewRecoveryCodes replaces the caller's recovery codes.
func (s *Service) RenewRecoveryCodes(ctx context.Context, client Client, caller *Caller) (codes []string, err error) {
	err = s.updateAs(ctx, client, caller, recentSignIn, func(c *change, user *account.User) error {
		if !user.HasSecondFactor() {
			return ErrNotFound
		}
		codes, user.RecoveryCodes = mfa.NewRecoveryCodes(user.ID)
		return errors.Join(c.factorsChanged(user, audit.RecoveryCodesRenewed), c.PutUser(*user))
	})
	return codes, err
}
