package maintenance

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
)

// An ExportedUser is a row of an export.
type ExportedUser struct {
	ImportRow
	// HasFactor and HasOrgs say that the user has a second factor or memberships, which an export leaves out.
	HasFactor bool `json:"hasFactor,omitempty"`
	HasOrgs   bool `json:"hasOrgs,omitempty"`
}

// Export passes every user to emit, with their password hash, in the order of their email addresses.
func (s *Service) Export(ctx context.Context, emit func(ExportedUser) error) error {
	s.admin.Record(audit.Event{Kind: audit.UsersExported})
	for user, err := range s.admin.EachUser(ctx, "") {
		if err == nil {
			err = emit(ExportedUser{rowOf(user), user.HasSecondFactor(), len(user.Memberships) > 0})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// rowOf returns a user as an import would create them again.
func rowOf(user account.User) ImportRow {
	row := ImportRow{
		ID: user.ID, Email: user.Email, Name: user.Name, Picture: user.Picture, Roles: user.Roles, Attributes: user.Attributes,
		State: user.State, Verified: new(user.Verified()), VerifiedAt: user.EmailVerifiedAt, CreatedAt: user.CreatedAt,
	}
	if user.Password != nil {
		row.PasswordHash = user.Password.Hash
	}
	for _, identity := range user.Identities {
		row.Identities = append(row.Identities, identity.IdentityKey)
	}
	return row
}
