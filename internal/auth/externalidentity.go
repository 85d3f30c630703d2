package auth

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/provider"
)

// externalIdentity is what a provider has said about a person, in the form that we store.
type externalIdentity struct {
	Key account.IdentityKey `json:"key"`
	// Email is set only if it is verified and well-formed.
	Email account.Email `json:"email,omitempty"`
	// EmailUnverified says that the provider reported an email address but has not verified it.
	EmailUnverified bool     `json:"unverified,omitempty"`
	Name            string   `json:"name,omitempty"`
	Picture         string   `json:"picture,omitempty"`
	Groups          []string `json:"groups,omitempty"`
}

func newExternalIdentity(p *Provider, profile provider.Profile) externalIdentity {
	external := externalIdentity{
		Key:             account.IdentityKey{Provider: p.Name, Issuer: p.Issuer(), Subject: profile.Subject},
		EmailUnverified: profile.Email != "" && !profile.EmailVerified,
		Name:            SanitiseName(profile.Name),
		Picture:         SanitisePicture(profile.Picture),
	}
	if profile.EmailVerified {
		external.Email, _ = account.ParseEmail(profile.Email)
	}
	for _, group := range slices.Sorted(maps.Keys(p.GroupRoles)) {
		if slices.Contains(profile.Groups, group) {
			external.Groups = append(external.Groups, group)
		}
	}
	return external
}

func (external externalIdentity) linkedIdentity(linkedAt time.Time) account.Identity {
	return account.Identity{IdentityKey: external.Key, Email: external.Email, Groups: external.Groups, LinkedAt: linkedAt}
}

func (external externalIdentity) fillInProfile(user *account.User) {
	user.Name, user.Picture = cmp.Or(user.Name, external.Name), cmp.Or(user.Picture, external.Picture)
}
