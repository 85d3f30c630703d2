package auth

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mfa"
)

const maxPasskeys = 20

// A ceremony is stored under its challenge and whoever may answer it: a browser,
// a user's unfinished sign-in, or a session.
var (
	passkeySignInFlow    = waitingRoom[mfa.Ceremony]{name: "passkey sign-in", lifetime: 10 * time.Minute, expired: errcode.FlowExpired}
	passkeyFactorFlow    = waitingRoom[mfa.Ceremony]{name: "passkey factor", lifetime: 5 * time.Minute, expired: errcode.FlowExpired}
	passkeyEnrolmentFlow = waitingRoom[mfa.Ceremony]{name: "passkey enrolment", lifetime: 5 * time.Minute, expired: errcode.FlowExpired}
)

func (s *Service) beginCeremony(ctx context.Context, room waitingRoom[mfa.Ceremony], holder string, quotas []quota, begin func() (json.RawMessage, mfa.Ceremony, error)) (json.RawMessage, error) {
	if !s.HasPasskeys() {
		return nil, errcode.PasskeysOff
	}
	options, ceremony, err := begin()
	if err != nil {
		return nil, errcode.Passkey.Because(err)
	}
	return options, room.hold(ctx, s, holder+" "+ceremony.Challenge(), ceremony, quotas...)
}

// BeginPasskeySignIn returns the WebAuthn options for signing in with a passkey alone.
func (s *Service) BeginPasskeySignIn(ctx context.Context, request RequestInfo) (json.RawMessage, error) {
	return s.beginCeremony(ctx, passkeySignInFlow, request.BrowserCookie, startQuotas(request), s.passkeys.BeginSignIn)
}

// BeginPasskeyFactor returns the WebAuthn options for an Answer. The caller may be nil.
func (s *Service) BeginPasskeyFactor(ctx context.Context, request RequestInfo, principal *Principal) (json.RawMessage, error) {
	_, user, err := s.awaitingSecondFactor(ctx, request, principal)
	if err != nil {
		return nil, err
	}
	return s.beginCeremony(ctx, passkeyFactorFlow, string(user.ID), []quota{stepsPerUser.of(string(user.ID))}, func() (json.RawMessage, mfa.Ceremony, error) {
		return s.passkeys.BeginSecondFactor(user)
	})
}

// BeginPasskeyEnrolment returns the WebAuthn options for AddPasskey.
func (s *Service) BeginPasskeyEnrolment(ctx context.Context, principal *Principal) (json.RawMessage, error) {
	user, err := s.checkCanEnrol(ctx, principal)
	if err != nil {
		return nil, err
	}
	if len(user.Passkeys) >= maxPasskeys {
		return nil, errcode.LimitReached
	}
	return s.beginCeremony(ctx, passkeyEnrolmentFlow, principal.session.ID.String(), []quota{stepsPerUser.of(string(user.ID))}, func() (json.RawMessage, mfa.Ceremony, error) {
		return s.passkeys.BeginRegistration(user)
	})
}

// WithPasskey signs in with a passkey whose device has verified the person.
func (s *Service) WithPasskey(ctx context.Context, request RequestInfo, form SecondFactorForm) (Outcome, error) {
	user, used, err := s.verifyPasskey(ctx, request, passkeySignInFlow, request.BrowserCookie, form.Credential, func(tx account.Users, claimed account.UserID) (account.User, error) {
		user, err := tx.User(claimed)
		if err == nil && user.State != account.Active {
			err = errcode.Passkey
		}
		return user, missingAs(errcode.Passkey, err)
	})
	if err != nil {
		return Outcome{}, s.recordFailure(request, audit.Event{Kind: audit.LoginFailed, Provider: account.PasskeyMethod}, err)
	}
	result := newAuthResult(&user, account.PasskeyMethod, form.ReturnTo)
	result.MethodSince, result.SecondFactor = used.AddedAt, true
	return s.completeSignIn(ctx, request, user, result)
}

func (s *Service) verifyPasskeyFactor(ctx context.Context, request RequestInfo, result authResult, credential string) (account.User, error) {
	user, _, err := s.verifyPasskey(ctx, request, passkeyFactorFlow, string(result.User), credential, func(tx account.Users, _ account.UserID) (account.User, error) {
		return result.readUser(tx)
	})
	return user, err
}

// verifyPasskey spends the challenge, and checks the answer against the user that find returns.
func (s *Service) verifyPasskey(ctx context.Context, request RequestInfo, room waitingRoom[mfa.Ceremony], holder, credential string,
	find func(tx account.Users, claimed account.UserID) (account.User, error),
) (user account.User, used *account.Passkey, err error) {
	if !s.HasPasskeys() {
		return user, nil, errcode.PasskeysOff
	}
	assertion, err := mfa.ParseAssertion(credential)
	if err != nil {
		return user, nil, errcode.Passkey.Because(err)
	}
	ceremony, err := room.take(ctx, s, holder+" "+assertion.Challenge())
	if err != nil {
		return user, nil, err
	}
	err = s.update(ctx, request, func(tx *transaction) (err error) {
		if user, err = find(tx, assertion.User()); err != nil {
			return err
		}
		if used, err = s.passkeys.Verify(&user, ceremony, assertion); err != nil {
			return errcode.Passkey.Because(err)
		}
		used.LastUsed = tx.now
		return tx.PutUser(user)
	})
	return user, used, err
}

// AddPasskey stores a new credential. With a user's first factor, it returns their recovery codes.
func (s *Service) AddPasskey(ctx context.Context, request RequestInfo, principal *Principal, typedName, credential string) ([]string, error) {
	if !s.HasPasskeys() {
		return nil, errcode.PasskeysOff
	}
	name, err := parseName(typedName)
	if err != nil {
		return nil, err
	}
	attestation, err := mfa.ParseAttestation(credential)
	if err != nil {
		return nil, errcode.Passkey.Because(err)
	}
	ceremony, err := passkeyEnrolmentFlow.take(ctx, s, principal.session.ID.String()+" "+attestation.Challenge())
	if err != nil {
		return nil, err
	}
	return s.addFactor(ctx, request, principal, func(tx *transaction, user *account.User) error {
		passkey, err := s.passkeys.FinishRegistration(*user, ceremony, attestation)
		switch {
		case err != nil:
			return errcode.Passkey.Because(err)
		case user.Passkey(passkey.ID) != nil:
			return errcode.Passkey
		case len(user.Passkeys) >= maxPasskeys:
			return errcode.LimitReached
		}
		passkey.Name, passkey.AddedAt = name, tx.now
		user.Passkeys = append(user.Passkeys, passkey)
		return nil
	})
}

// RenamePasskey names one of the caller's passkeys.
func (s *Service) RenamePasskey(ctx context.Context, request RequestInfo, principal *Principal, id, typedName string) error {
	name, err := parseName(typedName)
	if err != nil {
		return err
	}
	return s.updateAs(ctx, request, principal, anySignIn, func(tx *transaction, user *account.User) error {
		passkey := user.Passkey(id)
		if passkey == nil {
			return errcode.NotFound
		}
		passkey.Name = name
		return tx.PutUser(*user)
	})
}

// RemovePasskey removes a passkey, and so ends the sessions that it signed in.
func (s *Service) RemovePasskey(ctx context.Context, request RequestInfo, principal *Principal, id string) error {
	return s.updateAs(ctx, request, principal, recentSignIn, func(tx *transaction, user *account.User) error {
		if user.Passkey(id) == nil {
			return errcode.NotFound
		}
		user.Passkeys = slices.DeleteFunc(user.Passkeys, func(passkey account.Passkey) bool { return passkey.ID == id })
		return errors.Join(tx.factorsChanged(user, audit.FactorRemoved), tx.saveUnlessLockedOut(user))
	})
}
