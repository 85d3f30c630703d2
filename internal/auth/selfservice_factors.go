package auth

import (
	"context"
	"errors"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/flow"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/mfa"
	"github.com/gatehouse/gatehouse/internal/session"
)

var totpEnrolmentFlow = flow.Kind[string]{Name: "totp enrolment", Lifetime: ReauthWindow, Expired: errcode.FlowInvalid}

// A TOTPEnrolment is what an authenticator app needs.
type TOTPEnrolment struct {
	Secret string `json:"secret"`
	// Address is the otpauth URI. Templates use this name.
	Address string `json:"uri"`
}

// BeginTOTP returns a secret for this session to confirm. It returns the same one until that is confirmed or ten minutes pass.
func (s *SelfService) BeginTOTP(ctx context.Context, principal *Principal) (TOTPEnrolment, error) {
	user, err := s.checkCanEnrol(ctx, principal)
	if err != nil {
		return TOTPEnrolment{}, err
	}
	if user.TOTP != nil {
		return TOTPEnrolment{}, errcode.FactorExists
	}
	totpSecret, err := totpEnrolmentFlow.Get(ctx, s.core.flows, principal.session.ID.String())
	if errors.Is(err, errcode.FlowInvalid) {
		totpSecret = mfa.NewTOTPSecret()
		err = totpEnrolmentFlow.Put(ctx, s.core.flows, principal.session.ID.String(), totpSecret)
	}
	return TOTPEnrolment{Secret: totpSecret, Address: mfa.TOTPURL(totpSecret, s.core.config.Site.Name, user.Email)}, err
}

// ConfirmTOTP adds the authenticator app that shows this code. If it is the user's first second factor, it returns their recovery codes.
func (s *SelfService) ConfirmTOTP(ctx context.Context, request RequestInfo, principal *Principal, code string) ([]string, error) {
	totpSecret, err := totpEnrolmentFlow.Get(ctx, s.core.flows, principal.session.ID.String())
	if err != nil {
		return nil, err
	}
	codes, err := s.addFactor(ctx, request, principal, func(tx *Transaction, user *account.User) error {
		if user.TOTP != nil {
			return errcode.FactorExists
		}
		step, ok := mfa.CheckTOTP(totpSecret, code, tx.Now, 0)
		if !ok {
			return errcode.InvalidCode
		}
		user.TOTP = &account.TOTP{EncryptedSecret: s.core.Keys.Seal(account.TOTPAssociatedData(user.ID), []byte(totpSecret)), AddedAt: tx.Now, LastStep: step}
		return nil
	})
	if err == nil {
		// The flow would expire anyway, but deleting it now gives the next enrolment a new secret.
		_, _ = totpEnrolmentFlow.Take(ctx, s.core.flows, principal.session.ID.String())
	}
	return codes, err
}

// RemoveTOTP removes the user's authenticator app.
func (s *SelfService) RemoveTOTP(ctx context.Context, request RequestInfo, principal *Principal) error {
	return s.core.updateOwnUser(ctx, request, principal, requireRecent, func(tx *Transaction, user *account.User) error {
		if user.TOTP == nil {
			return errcode.NotFound
		}
		user.TOTP = nil
		if err := factorsChanged(tx, user, audit.FactorRemoved); err != nil {
			return err
		}
		return tx.saveAndInvalidate(user)
	})
}

// RenewRecoveryCodes replaces the user's recovery codes.
func (s *SelfService) RenewRecoveryCodes(ctx context.Context, request RequestInfo, principal *Principal) (codes []string, err error) {
	err = s.core.updateOwnUser(ctx, request, principal, requireRecent, func(tx *Transaction, user *account.User) error {
		if !user.HasSecondFactor() {
			return errcode.NotFound
		}
		codes, user.RecoveryCodes = mfa.NewRecoveryCodes(user.ID)
		if err := factorsChanged(tx, user, audit.RecoveryCodesRenewed); err != nil {
			return err
		}
		return tx.Store.PutUser(*user)
	})
	return codes, err
}

// checkCanEnrol requires a verified email address. Otherwise someone who does not own the address could
// add a second factor, and so keep its owner from taking the account over.
func (s *SelfService) checkCanEnrol(ctx context.Context, principal *Principal) (account.User, error) {
	user, err := s.core.readSessionUser(ctx, principal, requireRecent)
	if err == nil && !user.Verified() {
		err = errcode.EmailNotVerified
	}
	return user, err
}

// addFactor runs add, creates recovery codes if the user had no second factor, and marks this session as having passed one.
func (s *SelfService) addFactor(ctx context.Context, request RequestInfo, principal *Principal, add func(*Transaction, *account.User) error) (codes []string, err error) {
	err = s.core.updateOwnUser(ctx, request, principal, requireRecent, func(tx *Transaction, user *account.User) error {
		first := !user.HasSecondFactor()
		if err := add(tx, user); err != nil {
			return err
		}
		if first {
			codes, user.RecoveryCodes = mfa.NewRecoveryCodes(user.ID)
		}
		if err := tx.saveAndInvalidate(user); err != nil {
			return err
		}
		return factorsChanged(tx, user, audit.FactorAdded)
	})
	if err != nil {
		return nil, err
	}
	// The codes are shown only now, so they are returned even if the session must step up later.
	if err := s.core.changeSession(ctx, principal, func(current *session.Session) { current.SecondFactor = true }); err != nil {
		s.core.Logger.Warn("cannot mark a session as having passed a second factor", zap.Error(err))
	}
	return codes, nil
}

// factorsChanged records the event and notifies the user. If no second factor is left, it also drops the recovery codes.
func factorsChanged(tx *Transaction, user *account.User, kind audit.Kind) error {
	if !user.HasSecondFactor() {
		user.RecoveryCodes = nil
	}
	tx.Record(audit.Event{Kind: kind, User: user.ID})
	return tx.notify(user.Email, mail.FactorsChanged, "")
}
