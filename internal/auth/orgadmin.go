package auth

import (
	"cmp"
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
)

// OrgAdmin holds the operator's operations on organisations. They check nobody's authority.
type OrgAdmin struct {
	service *Service
}

// OrgAdmin returns the operator's operations on organisations.
func (s *Service) OrgAdmin() OrgAdmin { return OrgAdmin{s} }

func readOrgs[T any](ctx context.Context, s *Service, read func(account.Tx) (T, error)) (none T, _ error) {
	if !s.config.Organizations.On() {
		return none, errcode.OrgsOff
	}
	return account.Read(ctx, s.deps.Accounts, read)
}

// List returns a page of organisations, in the order of their ids.
func (o OrgAdmin) List(ctx context.Context, after account.OrgID, limit int) ([]account.Org, error) {
	return readOrgs(ctx, o.service, func(tx account.Tx) ([]account.Org, error) { return tx.Orgs(after, pageSize(limit)) })
}

// Find takes an id, or a name that only one organisation has. An id comes
// first, since users can choose names.
func (o OrgAdmin) Find(ctx context.Context, idOrName string) (account.OrgID, error) {
	return readOrgs(ctx, o.service, func(tx account.Tx) (found account.OrgID, _ error) {
		if org, err := tx.Org(account.OrgID(idOrName)); !errors.Is(err, account.ErrNotFound) {
			return org.ID, err
		}
		page, err := tx.Orgs("", MaxPage)
		for ; err == nil && len(page) > 0; page, err = tx.Orgs(page[len(page)-1].ID, MaxPage) {
			for _, org := range page {
				if org.Name != idOrName {
					continue
				}
				if found != "" {
					return "", errcode.AmbiguousOrg
				}
				found = org.ID
			}
		}
		if err == nil && found == "" {
			err = errcode.NotFound
		}
		return found, err
	})
}

// Show returns an organisation as its owner sees it.
func (o OrgAdmin) Show(ctx context.Context, id account.OrgID) (OrgDetails, error) {
	return readOrgs(ctx, o.service, func(tx account.Tx) (OrgDetails, error) { return o.service.readOrgDetails(tx, id, account.OrgOwner) })
}

// Create makes an organisation. The owner is a user's id or address, or empty for none yet.
func (o OrgAdmin) Create(ctx context.Context, request RequestInfo, typedName, owner string) (org account.Org, err error) {
	if !o.service.config.Organizations.On() {
		return org, errcode.OrgsOff
	}
	name, err := parseOrgName(typedName)
	if err != nil {
		return org, err
	}
	err = o.service.update(ctx, request, func(tx *transaction) error {
		if owner == "" {
			org = account.Org{ID: account.NewID[account.OrgID](), Name: name, CreatedAt: tx.now}
			tx.record(audit.Event{Kind: audit.OrgCreated, Org: org.ID})
			return tx.PutOrg(org)
		}
		user, err := findUndeletedUser(tx, owner)
		if err != nil {
			return err
		}
		if org, err = tx.createOrg(&user, name); err != nil {
			return err
		}
		return tx.saveAndInvalidate(&user)
	})
	return org, err
}

func findUndeletedUser(tx account.Users, idOrEmail string) (account.User, error) {
	user, err := findUser(tx, idOrEmail)
	if err == nil && user.State == account.Deleted {
		err = errcode.UserDeleted
	}
	return user, err
}

// update runs write if the organisation exists.
func (o OrgAdmin) update(ctx context.Context, request RequestInfo, id account.OrgID, write func(*transaction) error) error {
	if !o.service.config.Organizations.On() {
		return errcode.OrgsOff
	}
	return o.service.update(ctx, request, func(tx *transaction) error {
		if _, err := tx.Org(id); err != nil {
			return missingAs(errcode.NotFound, err)
		}
		return write(tx)
	})
}

// Rename changes an organisation's name.
func (o OrgAdmin) Rename(ctx context.Context, request RequestInfo, id account.OrgID, typedName string) error {
	return o.update(ctx, request, id, func(tx *transaction) error { return tx.renameOrg(id, typedName) })
}

// Delete removes an organisation with its memberships and invitations. Its members keep their accounts.
func (o OrgAdmin) Delete(ctx context.Context, request RequestInfo, id account.OrgID) error {
	return o.update(ctx, request, id, func(tx *transaction) error { return tx.deleteOrg(id) })
}

// AddMember puts a user in an organisation, as a plain member if the role is empty.
func (o OrgAdmin) AddMember(ctx context.Context, request RequestInfo, id account.OrgID, idOrEmail string, role account.OrgRole) error {
	role = cmp.Or(role, account.OrgMember)
	return o.update(ctx, request, id, func(tx *transaction) error {
		user, err := findUndeletedUser(tx, idOrEmail)
		switch {
		case err != nil:
			return err
		case !role.Valid():
			return errcode.InvalidRole
		case user.Membership(id) != nil:
			return errcode.AlreadyMember
		}
		if err := tx.joinOrg(&user, id, role); err != nil {
			return err
		}
		tx.record(audit.Event{Kind: audit.OrgMemberAdded, User: user.ID, Org: id})
		return errors.Join(tx.saveAndInvalidate(&user), tx.withdrawInvitations(user.Email, id))
	})
}

func (o OrgAdmin) updateMember(ctx context.Context, request RequestInfo, id account.OrgID, idOrEmail string, write func(*transaction, *account.User) error) error {
	return o.update(ctx, request, id, func(tx *transaction) error {
		user, err := findUser(tx, idOrEmail)
		if err != nil {
			return err
		}
		if user.Membership(id) == nil {
			return errcode.NotFound
		}
		return write(tx, &user)
	})
}

// SetMember changes a member's role. The last owner stays one.
func (o OrgAdmin) SetMember(ctx context.Context, request RequestInfo, id account.OrgID, idOrEmail string, role account.OrgRole) error {
	return o.updateMember(ctx, request, id, idOrEmail, func(tx *transaction, member *account.User) error { return tx.setMemberRole(member, id, role) })
}

// RemoveMember takes a member out. The last owner stays.
func (o OrgAdmin) RemoveMember(ctx context.Context, request RequestInfo, id account.OrgID, idOrEmail string) error {
	return o.updateMember(ctx, request, id, idOrEmail, func(tx *transaction, member *account.User) error { return tx.removeMember(member, id) })
}

// RevokeInvitation voids an invitation to an organisation, or with no id one to the site alone.
func (o OrgAdmin) RevokeInvitation(ctx context.Context, request RequestInfo, id account.OrgID, invitation string) error {
	return o.service.update(ctx, request, func(tx *transaction) error { return tx.revokeInvitation(id, invitation, account.OrgOwner) })
}
