package auth

import (
	"errors"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
)

func (tx *Transaction) linkIdentity(user *account.User, external externalIdentity) error {
	name := external.Key.Provider
	user.RemoveIdentity(name)
	user.Identities = append(user.Identities, external.linkedIdentity(tx.Now))
	user.Disconnected = slices.DeleteFunc(user.Disconnected, func(other string) bool { return other == name })
	external.fillInProfile(user)
	if err := tx.saveAndInvalidate(user); errors.Is(err, account.ErrIdentityTaken) {
		return errcode.AlreadyLinked
	} else if err != nil {
		return err
	}
	tx.Record(audit.Event{Kind: audit.OAuthLinked, User: user.ID, Provider: name})
	return tx.notify(user.Email, mail.ProviderLinked, tx.core.config.Label(name))
}

func (tx *Transaction) refreshIdentity(user *account.User, external externalIdentity) error {
	identity := user.Identity(external.Key.Provider)
	name, picture, email, groups := user.Name, user.Picture, identity.Email, identity.Groups
	*identity = external.linkedIdentity(identity.LinkedAt)
	external.fillInProfile(user)
	if !user.Verified() && external.Email == user.Email && hasOneCredential(user) {
		user.EmailVerified = tx.Now
		tx.Record(audit.Event{Kind: audit.EmailVerified, User: user.ID})
	} else if name == user.Name && picture == user.Picture && email == external.Email && slices.Equal(groups, external.Groups) {
		return nil
	}
	return tx.saveAndInvalidate(user)
}

// hasOneCredential reports whether nothing but one identity opens an account, so
// that verifying its address can leave no squatter a way in.
func hasOneCredential(user *account.User) bool {
	return len(user.Identities) == 1 && user.Password == nil && len(user.Passkeys) == 0 && len(user.APITokens) == 0
}
