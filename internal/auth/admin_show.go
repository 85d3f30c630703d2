package auth

import (
	"context"
	"maps"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// A UserSummary is a user as an admin sees them in a list. It holds no hash or key.
type UserSummary struct {
	ID            account.UserID    `json:"id"`
	Email         account.Email     `json:"email"`
	Name          string            `json:"name"`
	Picture       string            `json:"picture"`
	State         account.State     `json:"state"`
	EmailVerified bool              `json:"emailVerified"`
	HasPassword   bool              `json:"hasPassword"`
	SecondFactor  bool              `json:"secondFactor"`
	Providers     []string          `json:"providers"`
	Roles         []string          `json:"roles"`
	Attributes    map[string]string `json:"attributes"`
	CreatedAt     time.Time         `json:"createdAt"`
}

// SummariseUser returns a user's summary, which leaves out their credentials.
func SummariseUser(user account.User) UserSummary {
	summary := UserSummary{
		ID: user.ID, Email: user.Email, Name: user.Name, Picture: user.Picture, State: user.State, CreatedAt: user.CreatedAt,
		EmailVerified: user.Verified(), HasPassword: user.Password != nil, SecondFactor: user.HasSecondFactor(),
		Providers: []string{}, Roles: append([]string{}, user.Roles...), Attributes: map[string]string{},
	}
	maps.Copy(summary.Attributes, user.Attributes)
	for _, identity := range user.Identities {
		summary.Providers = append(summary.Providers, identity.Provider)
	}
	return summary
}

// UserDetails is everything that an admin sees of one user.
type UserDetails struct {
	UserSummary
	Methods       []ConnectedAccount `json:"methods"`
	TOTP          bool               `json:"totp"`
	Passkeys      []NamedCredential  `json:"passkeys"`
	RecoveryCodes int                `json:"recoveryCodes"`
	APITokens     []NamedCredential  `json:"apiTokens"`
	Devices       []SessionInfo      `json:"devices"`
	Orgs          []OrgSummary       `json:"organizations"`
}

// A NamedCredential describes a passkey or an API token.
type NamedCredential struct {
	Name     string    `json:"name"`
	AddedAt  time.Time `json:"addedAt"`
	LastUsed time.Time `json:"lastUsed,omitzero"`
}

// ShowUser returns a user with their sign-in methods, devices and organisations.
func (a *Admin) ShowUser(ctx context.Context, idOrEmail string) (UserDetails, error) {
	var user account.User
	orgs, err := account.Read(ctx, a.core.Accounts, func(tx account.Tx) (_ []OrgSummary, err error) {
		if user, err = findUser(tx, idOrEmail); err != nil {
			return nil, err
		}
		return summariseOrgs(tx, user.Memberships)
	})
	if err != nil {
		return UserDetails{}, err
	}
	details := UserDetails{
		UserSummary: SummariseUser(user), Methods: a.core.connectedAccounts(&user), Orgs: orgs,
		TOTP: user.TOTP != nil, RecoveryCodes: len(user.RecoveryCodes), Passkeys: []NamedCredential{}, APITokens: []NamedCredential{},
	}
	for _, key := range user.Passkeys {
		details.Passkeys = append(details.Passkeys, NamedCredential{key.Name, key.AddedAt, key.LastUsed})
	}
	for _, token := range validAPITokens(&user, a.core.now()) {
		details.APITokens = append(details.APITokens, NamedCredential{token.Name, token.CreatedAt, token.LastUsed})
	}
	details.Devices, err = a.core.sessionsOf(ctx, &user, secret.Digest{})
	return details, err
}
