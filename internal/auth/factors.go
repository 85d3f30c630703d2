package auth

import (
	"context"
	"errors"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/mfa"
	"github.com/gatehouse/gatehouse/internal/session"
)

var totpEnrolmentFlow = waitingRoom[string]{name: "totp enrolment", lifetime: RecentSignIn, expired: errcode.FlowExpired}

// A TOTPEnrolment is what an authenticator app needs.
type TOTPEnrolment struct {
	Secret  string `json:"secret"`
	Address string `json:"uri"`
}

// checkCanEnrol wants a verified address, so that no squatter can put a factor between an address and its owner.
func (s *Service) checkCanEnrol(ctx context.Context, principal *Principal) (account.User, error) {
	user, err := s.readUserOf(ctx, principal, recentSignIn)
	if err == nil && !user.Verified() {
		err = errcode.EmailNotVerified
	}
	return user, err
}

// BeginTOTP returns a secret for this session to confirm: the same one until it does, or ten minutes pass.
func (s *Service) BeginTOTP(ctx context.Context, principal *Principal) (TOTPEnrolment, error) {
	user, err := s.checkCanEnrol(ctx, principal)
	if err != nil {
		return TOTPEnrolment{}, err
	}
	if user.TOTP != nil {
		return TOTPEnrolment{}, errcode.FactorExists
	}
	totpSecret, err := totpEnrolmentFlow.peek(ctx, s, principal.session.ID.String())
	if errors.Is(err, errcode.FlowExpired) {
		totpSecret = mfa.NewTOTPSecret()
		err = totpEnrolmentFlow.hold(ctx, s, principal.session.ID.String(), totpSecret)
	}
	return TOTPEnrolment{Secret: totpSecret, Address: mfa.TOTPURL(totpSecret, s.config.Site.Name, user.Email)}, err
}

// ConfirmTOTP adds the authenticator app that shows this code. With a user's
// first factor, it returns their recovery codes.
func (s *Service) ConfirmTOTP(ctx context.Context, request RequestInfo, principal *Principal, code string) ([]string, error) {
	totpSecret, err := totpEnrolmentFlow.peek(ctx, s, principal.session.ID.String())
	if err != nil {
		return nil, err
	}
	codes, err := s.addFactor(ctx, request, principal, func(tx *transaction, user *account.User) error {
		if user.TOTP != nil {
			return errcode.FactorExists
		}
		step, ok := mfa.CheckTOTP(totpSecret, code, tx.now, 0)
		if !ok {
			return errcode.InvalidCode
		}
		user.TOTP = &account.TOTP{Sealed: s.deps.Keys.Seal(totpLabel(user.ID), []byte(totpSecret)), AddedAt: tx.now, LastStep: step}
		return nil
	})
	if err == nil {
		// Left alone it would expire; taking it gives the next enrolment a new secret.
		_, _ = totpEnrolmentFlow.take(ctx, s, principal.session.ID.String())
	}
	return codes, err
}

// addFactor counts the enrolment as this session's second factor.
func (s *Service) addFactor(ctx context.Context, request RequestInfo, principal *Principal, add func(*transaction, *account.User) error) (codes []string, err error) {
	err = s.updateAs(ctx, request, principal, recentSignIn, func(tx *transaction, user *account.User) error {
		first := !user.HasSecondFactor()
		if err := add(tx, user); err != nil {
			return err
		}
		if first {
			codes, user.RecoveryCodes = mfa.NewRecoveryCodes(user.ID)
		}
		return errors.Join(tx.saveAndInvalidate(user), tx.factorsChanged(user, audit.FactorAdded))
	})
	if err != nil {
		return nil, err
	}
	// The codes are shown only now, so they are returned even if the session must step up later.
	if err := s.changeSession(ctx, principal, func(current *session.Session) { current.SecondFactor = true }); err != nil {
		s.deps.Logger.Warn("cannot mark a session as having passed a second factor", zap.Error(err))
	}
	return codes, nil
}

// factorsChanged tells the owner, and drops recovery codes that have nothing left to recover.
func (tx *transaction) factorsChanged(user *account.User, kind audit.Kind) error {
	if !user.HasSecondFactor() {
		user.RecoveryCodes = nil
	}
	tx.record(audit.Event{Kind: kind, User: user.ID})
	return tx.notify(user.Email, mail.FactorsChanged, "")
}

// RemoveTOTP removes the caller's authenticator app.
func (s *Service) RemoveTOTP(ctx context.Context, request RequestInfo, principal *Principal) error {
	return s.updateAs(ctx, request, principal, recentSignIn, func(tx *transaction, user *account.User) error {
		if user.TOTP == nil {
			return errcode.NotFound
		}
		user.TOTP = nil
		return errors.Join(tx.factorsChanged(user, audit.FactorRemoved), tx.saveAndInvalidate(user))
	})
}

// RenewRecoveryCodes replaces the caller's recovery codes.
func (s *Service) RenewRecoveryCodes(ctx context.Context, request RequestInfo, principal *Principal) (codes []string, err error) {
	err = s.updateAs(ctx, request, principal, recentSignIn, func(tx *transaction, user *account.User) error {
		if !user.HasSecondFactor() {
			return errcode.NotFound
		}
		codes, user.RecoveryCodes = mfa.NewRecoveryCodes(user.ID)
		return errors.Join(tx.factorsChanged(user, audit.RecoveryCodesRenewed), tx.PutUser(*user))
	})
	return codes, err
}
