package auth

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/mfa"
)

const maxPasskeys = 20

// A ceremony is stored under its challenge and whoever may answer it: a browser,
// a user's unfinished sign-in, or a session.
var (
	passkeySignIns    = waitingRoom[mfa.Ceremony]{name: "passkey sign-in", lifetime: 10 * time.Minute, expired: ErrFlowExpired}
	passkeyFactors    = waitingRoom[mfa.Ceremony]{name: "passkey factor", lifetime: 5 * time.Minute, expired: ErrFlowExpired}
	passkeyEnrolments = waitingRoom[mfa.Ceremony]{name: "passkey enrolment", lifetime: 5 * time.Minute, expired: ErrFlowExpired}
)

func (s *Service) beginCeremony(ctx context.Context, room waitingRoom[mfa.Ceremony], holder string, quotas []quota, begin func() (json.RawMessage, mfa.Ceremony, error)) (json.RawMessage, error) {
	if !s.HasPasskeys() {
		return nil, ErrPasskeysOff
	}
	options, ceremony, err := begin()
	if err != nil {
		return nil, ErrPasskey.because(err)
	}
	return options, room.hold(ctx, s, holder+" "+ceremony.Challenge(), ceremony, quotas...)
}

// BeginPasskeySignIn returns the WebAuthn options for signing in with a passkey alone.
func (s *Service) BeginPasskeySignIn(ctx context.Context, client Client) (json.RawMessage, error) {
	return s.beginCeremony(ctx, passkeySignIns, client.Browser, startQuotas(client), s.passkeys.BeginSignIn)
}

// BeginPasskeyFactor returns the WebAuthn options for an Answer. The caller may be nil.
func (s *Service) BeginPasskeyFactor(ctx context.Context, client Client, caller *Caller) (json.RawMessage, error) {
	_, user, err := s.unfinished(ctx, client, caller)
	if err != nil {
		return nil, err
	}
	return s.beginCeremony(ctx, passkeyFactors, string(user.ID), []quota{stepsPerUser.of(string(user.ID))}, func() (json.RawMessage, mfa.Ceremony, error) {
		return s.passkeys.BeginSecondFactor(user)
	})
}

// BeginPasskeyEnrolment returns the WebAuthn options for AddPasskey.
func (s *Service) BeginPasskeyEnrolment(ctx context.Context, caller *Caller) (json.RawMessage, error) {
	user, err := s.mayEnrol(ctx, caller)
	if err != nil {
		return nil, err
	}
	if len(user.Passkeys) >= maxPasskeys {
		return nil, ErrLimitReached
	}
	return s.beginCeremony(ctx, passkeyEnrolments, caller.session.ID.String(), []quota{stepsPerUser.of(string(user.ID))}, func() (json.RawMessage, mfa.Ceremony, error) {
		return s.passkeys.BeginRegistration(user)
	})
}

// SignInWithPasskey signs in with a passkey whose device has verified the person.
func (s *Service) SignInWithPasskey(ctx context.Context, client Client, answer Answer) (Outcome, error) {
	user, used, err := s.verifyAssertion(ctx, client, passkeySignIns, client.Browser, answer.Credential, func(tx account.Users, claimed account.UserID) (account.User, error) {
		user, err := tx.User(claimed)
		if err == nil && user.State != account.Active {
			err = ErrPasskey
		}
		return user, missingAs(ErrPasskey, err)
	})
	if err != nil {
		return Outcome{}, s.failed(client, audit.Event{Kind: audit.LoginFailed, Provider: account.PasskeyMethod}, err)
	}
	p := newProof(&user, account.PasskeyMethod, answer.ReturnTo)
	p.MethodSince, p.SecondFactor = used.AddedAt, true
	return s.admit(ctx, client, user, p)
}

func (s *Service) spendAssertion(ctx context.Context, client Client, p proof, credential string) (account.User, error) {
	user, _, err := s.verifyAssertion(ctx, client, passkeyFactors, string(p.User), credential, func(tx account.Users, _ account.UserID) (account.User, error) {
		return p.user(tx)
	})
	return user, err
}

// verifyAssertion spends the challenge, and checks the answer against the user that find returns.
func (s *Service) verifyAssertion(ctx context.Context, client Client, room waitingRoom[mfa.Ceremony], holder, credential string,
	find func(tx account.Users, claimed account.UserID) (account.User, error),
) (user account.User, used *account.Passkey, err error) {
	if !s.HasPasskeys() {
		return user, nil, ErrPasskeysOff
	}
	assertion, err := mfa.ParseAssertion(credential)
	if err != nil {
		return user, nil, ErrPasskey.because(err)
	}
	ceremony, err := room.take(ctx, s, holder+" "+assertion.Challenge())
	if err != nil {
		return user, nil, err
	}
	err = s.update(ctx, client, func(c *change) (err error) {
		if user, err = find(c, assertion.User()); err != nil {
			return err
		}
		if used, err = s.passkeys.Verify(&user, ceremony, assertion); err != nil {
			return ErrPasskey.because(err)
		}
		used.LastUsed = c.now
		return c.PutUser(user)
	})
	return user, used, err
}

// AddPasskey stores a new credential. With a user's first factor, it returns their recovery codes.
func (s *Service) AddPasskey(ctx context.Context, client Client, caller *Caller, typedName, credential string) ([]string, error) {
	if !s.HasPasskeys() {
		return nil, ErrPasskeysOff
	}
	name, err := parseName(typedName)
	if err != nil {
		return nil, err
	}
	attestation, err := mfa.ParseAttestation(credential)
	if err != nil {
		return nil, ErrPasskey.because(err)
	}
	ceremony, err := passkeyEnrolments.take(ctx, s, caller.session.ID.String()+" "+attestation.Challenge())
	if err != nil {
		return nil, err
	}
	return s.addFactor(ctx, client, caller, func(c *change, user *account.User) error {
		passkey, err := s.passkeys.FinishRegistration(*user, ceremony, attestation)
		switch {
		case err != nil:
			return ErrPasskey.because(err)
		case user.Passkey(passkey.ID) != nil:
			return ErrPasskey
		case len(user.Passkeys) >= maxPasskeys:
			return ErrLimitReached
		}
		passkey.Name, passkey.AddedAt = name, c.now
		user.Passkeys = append(user.Passkeys, passkey)
		return nil
	})
}

// RenamePasskey names one of the caller's passkeys.
func (s *Service) RenamePasskey(ctx context.Context, client Client, caller *Caller, id, typedName string) error {
	name, err := parseName(typedName)
	if err != nil {
		return err
	}
	return s.updateAs(ctx, client, caller, anySignIn, func(c *change, user *account.User) error {
		passkey := user.Passkey(id)
		if passkey == nil {
			return ErrNotFound
		}
		passkey.Name = name
		return c.PutUser(*user)
	})
}

// RemovePasskey removes a passkey, and so ends the sessions that it signed in.
func (s *Service) RemovePasskey(ctx context.Context, client Client, caller *Caller, id string) error {
	return s.updateAs(ctx, client, caller, recentSignIn, func(c *change, user *account.User) error {
		if user.Passkey(id) == nil {
			return ErrNotFound
		}
		user.Passkeys = slices.DeleteFunc(user.Passkeys, func(passkey account.Passkey) bool { return passkey.ID == id })
		return errors.Join(c.factorsChanged(user, audit.FactorRemoved), c.saveWithAWayIn(user))
	})
}
