package auth

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
)

// An OrgSummary is an organisation, with a user's role in it.
type OrgSummary struct {
	ID   account.OrgID   `json:"id"`
	Name string          `json:"name"`
	Role account.OrgRole `json:"role"`
}

func summariseOrgs(tx account.Orgs, memberships []account.Membership) ([]OrgSummary, error) {
	summaries := []OrgSummary{}
	for _, membership := range memberships {
		org, err := account.Optional(tx.Org(membership.Org))
		if err != nil {
			return nil, err
		}
		if org != nil {
			summaries = append(summaries, OrgSummary{ID: org.ID, Name: org.Name, Role: membership.Role})
		}
	}
	return summaries, nil
}

// A Member is a user as the others in their organisation see them.
type Member struct {
	ID       account.UserID  `json:"id"`
	Email    account.Email   `json:"email"`
	Name     string          `json:"name"`
	Role     account.OrgRole `json:"role"`
	JoinedAt time.Time       `json:"joinedAt"`
}

// OrgDetails is an organisation as one of its members may see it.
type OrgDetails struct {
	OrgSummary
	Members []Member `json:"members"`
	// Invitations is empty for members who cannot invite.
	Invitations []Invitation `json:"invitations"`
}

func (c *core) readOrgDetails(tx account.Tx, id account.OrgID, viewer account.OrgRole) (OrgDetails, error) {
	org, err := tx.Org(id)
	if err != nil {
		return OrgDetails{}, missingAs(errcode.NotFound, err)
	}
	users, err := tx.Members(id)
	if err != nil {
		return OrgDetails{}, err
	}
	details := OrgDetails{OrgSummary: OrgSummary{ID: id, Name: org.Name, Role: viewer}, Members: []Member{}, Invitations: []Invitation{}}
	for _, user := range users {
		membership := user.Membership(id)
		if user.State != account.Deleted {
			details.Members = append(details.Members, Member{ID: user.ID, Email: user.Email, Name: user.Name, Role: membership.Role, JoinedAt: membership.JoinedAt})
		}
	}
	slices.SortFunc(details.Members, func(a, b Member) int { return cmp.Compare(a.Email, b.Email) })
	if viewer.Manages(account.OrgMember) {
		details.Invitations, err = c.openInvitations(tx, id)
	}
	return details, err
}

// parseFirstOrg returns the name of the organisation that a new user creates, if any.
func (c *core) parseFirstOrg(typed string, joinsOrg bool) (string, error) {
	switch {
	case !c.config.Organizations.On(), joinsOrg:
		return "", nil
	case strings.TrimSpace(typed) != "":
		return parseOrgName(typed)
	case c.config.Organizations == OrgsRequired:
		return "", errcode.OrgRequired
	}
	return "", nil
}
