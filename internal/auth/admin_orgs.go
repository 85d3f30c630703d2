package auth

import (
	"cmp"
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
)

// ListOrgs returns a page of organisations, in the order of their ids.
func (a *Admin) ListOrgs(ctx context.Context, after account.OrgID, limit int) ([]account.Org, error) {
	return readOrgs(ctx, a.core, func(tx account.Tx) ([]account.Org, error) { return tx.Orgs(after, pageSize(limit)) })
}

// FindOrg returns the id of the organisation that has this id, or else of the only one that has this name.
// The id is tried first, since a user could name their organisation after another's id.
func (a *Admin) FindOrg(ctx context.Context, idOrName string) (account.OrgID, error) {
	return readOrgs(ctx, a.core, func(tx account.Tx) (found account.OrgID, _ error) {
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

// ShowOrg returns an organisation as its owner sees it.
func (a *Admin) ShowOrg(ctx context.Context, id account.OrgID) (OrgDetails, error) {
	return readOrgs(ctx, a.core, func(tx account.Tx) (OrgDetails, error) { return a.core.readOrgDetails(tx, id, account.OrgOwner) })
}

// readOrgs runs read in a transaction, or returns errcode.OrgsOff.
func readOrgs[T any](ctx context.Context, c *core, read func(account.Tx) (T, error)) (none T, _ error) {
	if !c.config.Organizations.On() {
		return none, errcode.OrgsOff
	}
	return account.Read(ctx, c.Accounts, read)
}

// CreateOrg creates an organisation. The owner is a user's id or email address, or empty for no owner yet.
func (a *Admin) CreateOrg(ctx context.Context, typedName, owner string) (org account.Org, err error) {
	if !a.core.config.Organizations.On() {
		return org, errcode.OrgsOff
	}
	name, err := parseOrgName(typedName)
	if err != nil {
		return org, err
	}
	err = a.InTransaction(ctx, func(tx *Transaction) error {
		if owner == "" {
			org = account.Org{ID: account.NewID[account.OrgID](), Name: name, CreatedAt: tx.Now}
			tx.Record(audit.Event{Kind: audit.OrgCreated, Org: org.ID})
			return tx.Store.PutOrg(org)
		}
		user, err := findUndeletedUser(tx.Store, owner)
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

// updateOrg runs write if the organisation exists.
func (a *Admin) updateOrg(ctx context.Context, id account.OrgID, write func(*Transaction) error) error {
	if !a.core.config.Organizations.On() {
		return errcode.OrgsOff
	}
	return a.InTransaction(ctx, func(tx *Transaction) error {
		if _, err := tx.Store.Org(id); err != nil {
			return missingAs(errcode.NotFound, err)
		}
		return write(tx)
	})
}

// RenameOrg changes an organisation's name.
func (a *Admin) RenameOrg(ctx context.Context, id account.OrgID, typedName string) error {
	return a.updateOrg(ctx, id, func(tx *Transaction) error { return tx.renameOrg(id, typedName) })
}

// DeleteOrg removes an organisation with its memberships and invitations. Its members keep their accounts.
func (a *Admin) DeleteOrg(ctx context.Context, id account.OrgID) error {
	return a.updateOrg(ctx, id, func(tx *Transaction) error { return tx.deleteOrg(id) })
}

// AddMember puts a user in an organisation, as a plain member if the role is empty.
func (a *Admin) AddMember(ctx context.Context, id account.OrgID, idOrEmail string, role account.OrgRole) error {
	role = cmp.Or(role, account.OrgMember)
	return a.updateOrg(ctx, id, func(tx *Transaction) error {
		user, err := findUndeletedUser(tx.Store, idOrEmail)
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
		tx.Record(audit.Event{Kind: audit.OrgMemberAdded, User: user.ID, Org: id})
		if err := tx.saveAndInvalidate(&user); err != nil {
			return err
		}
		return tx.deleteInvitations(user.Email, id)
	})
}

func (a *Admin) updateMember(ctx context.Context, id account.OrgID, idOrEmail string, write func(*Transaction, *account.User) error) error {
	return a.updateOrg(ctx, id, func(tx *Transaction) error {
		user, err := findUser(tx.Store, idOrEmail)
		if err != nil {
			return err
		}
		if user.Membership(id) == nil {
			return errcode.NotFound
		}
		return write(tx, &user)
	})
}

// SetMember changes a member's role. It refuses to demote the last owner.
func (a *Admin) SetMember(ctx context.Context, id account.OrgID, idOrEmail string, role account.OrgRole) error {
	return a.updateMember(ctx, id, idOrEmail, func(tx *Transaction, member *account.User) error { return tx.setMemberRole(member, id, role) })
}

// RemoveMember removes a user from an organisation. It refuses to remove the last owner.
func (a *Admin) RemoveMember(ctx context.Context, id account.OrgID, idOrEmail string) error {
	return a.updateMember(ctx, id, idOrEmail, func(tx *Transaction, member *account.User) error { return tx.removeMember(member, id) })
}
