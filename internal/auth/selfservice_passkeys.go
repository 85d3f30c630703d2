package auth

import (
	"context"
	"encoding/json"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mfa"
	"github.com/gatehouse/gatehouse/internal/ratelimit"
)

const maxPasskeys = 20

// BeginPasskeyEnrolment returns the WebAuthn options for AddPasskey.
func (s *SelfService) BeginPasskeyEnrolment(ctx context.Context, principal *Principal) (json.RawMessage, error) {
	user, err := s.checkCanEnrol(ctx, principal)
	if err != nil {
		return nil, err
	}
	if len(user.Passkeys) >= maxPasskeys {
		return nil, errcode.LimitReached
	}
	return s.core.beginCeremony(ctx, passkeyEnrolmentFlow, principal.session.ID.String(), []ratelimit.Quota{pendingFlowsPerUser.For(string(user.ID))}, func() (json.RawMessage, mfa.Ceremony, error) {
		return s.core.passkeys.BeginRegistration(user)
	})
}

// AddPasskey stores a new passkey. If it is the user's first second factor, it returns their recovery codes.
func (s *SelfService) AddPasskey(ctx context.Context, request RequestInfo, principal *Principal, typedName, credential string) ([]string, error) {
	if !s.core.hasPasskeys() {
		return nil, errcode.PasskeysOff
	}
	name, err := parseName(typedName)
	if err != nil {
		return nil, err
	}
	attestation, err := mfa.ParseAttestation(credential)
	if err != nil {
		return nil, errcode.PasskeyRejected.Because(err)
	}
	ceremony, err := passkeyEnrolmentFlow.Take(ctx, s.core.flows, principal.session.ID.String()+" "+attestation.Challenge())
	if err != nil {
		return nil, err
	}
	return s.addFactor(ctx, request, principal, func(tx *Transaction, user *account.User) error {
		passkey, err := s.core.passkeys.FinishRegistration(*user, ceremony, attestation)
		switch {
		case err != nil:
			return errcode.PasskeyRejected.Because(err)
		case user.Passkey(passkey.ID) != nil:
			return errcode.PasskeyRejected
		case len(user.Passkeys) >= maxPasskeys:
			return errcode.LimitReached
		}
		passkey.Name, passkey.AddedAt = name, tx.Now
		user.Passkeys = append(user.Passkeys, passkey)
		return nil
	})
}

// RenamePasskey changes the name of one of the user's passkeys.
func (s *SelfService) RenamePasskey(ctx context.Context, request RequestInfo, principal *Principal, id, typedName string) error {
	name, err := parseName(typedName)
	if err != nil {
		return err
	}
	return s.core.updateOwnUser(ctx, request, principal, allowAnyAge, func(tx *Transaction, user *account.User) error {
		passkey := user.Passkey(id)
		if passkey == nil {
			return errcode.NotFound
		}
		passkey.Name = name
		return tx.Store.PutUser(*user)
	})
}

// RemovePasskey removes a passkey, which revokes the sessions that were started with it.
func (s *SelfService) RemovePasskey(ctx context.Context, request RequestInfo, principal *Principal, id string) error {
	return s.core.updateOwnUser(ctx, request, principal, requireRecent, func(tx *Transaction, user *account.User) error {
		if user.Passkey(id) == nil {
			return errcode.NotFound
		}
		user.Passkeys = slices.DeleteFunc(user.Passkeys, func(passkey account.Passkey) bool { return passkey.ID == id })
		if err := factorsChanged(tx, user, audit.FactorRemoved); err != nil {
			return err
		}
		return tx.saveUnlessLockedOut(user)
	})
}
