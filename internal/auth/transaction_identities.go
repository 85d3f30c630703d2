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
	user.UnlinkedProviders = slices.DeleteFunc(user.UnlinkedProviders, func(other string) bool { return other == name })
	external.fillInProfile(user)
	if err := tx.saveAndInvalidate(user); errors.Is(err, account.ErrIdentityTaken) {
		return errcode.AlreadyLinked
	} else if err != nil {
		return err
	}
	tx.Record(audit.Event{Kind: audit.OAuthLinked, User: user.ID, Provider: name})
	return tx.notify(user.Email, mail.ProviderLinked, tx.core.config.Label(name))
}

// refreshIdentity stores what the provider now says of an identity that is already linked. It writes only if something changed.
func (tx *Transaction) refreshIdentity(user *account.User, external externalIdentity) error {
	identity := user.Identity(external.Key.Provider)
	changed := identity.Email != external.Email || !slices.Equal(identity.Groups, external.Groups)
	identity.Email, identity.Groups = external.Email, external.Groups

	name, picture := user.Name, user.Picture
	external.fillInProfile(user)
	changed = changed || user.Name != name || user.Picture != picture

	if !user.Verified() && external.Email == user.Email && hasOneCredential(user) {
		user.EmailVerifiedAt = tx.Now
		changed = true
		tx.Record(audit.Event{Kind: audit.EmailVerified, User: user.ID})
	}
	if !changed {
		return nil
	}
	return tx.saveAndInvalidate(user)
}

// hasOneCredential reports whether one linked identity is an account's only credential. Only then can its email
// address be marked as verified without a takeover: another credential might be that of someone who does not own the address.
func hasOneCredential(user *account.User) bool {
	return len(user.Identities) == 1 && user.Password == nil && len(user.Passkeys) == 0 && len(user.APITokens) == 0
}
