package auth

import (
	"cmp"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// An Invitation is an open invitation, without its token.
type Invitation struct {
	ID        secret.Digest   `json:"id"`
	Email     account.Email   `json:"email"`
	Org       account.OrgID   `json:"org,omitempty"`
	OrgName   string          `json:"orgName,omitempty"`
	Role      account.OrgRole `json:"role,omitempty"`
	ExpiresAt time.Time       `json:"expiresAt"`
}

func describeInvitation(tx account.Orgs, emailToken account.EmailToken) (Invitation, error) {
	invitation := Invitation{ID: emailToken.Digest, Email: emailToken.Email, Org: emailToken.Invite.Org, Role: emailToken.Invite.OrgRole, ExpiresAt: emailToken.ExpiresAt}
	if invitation.Org == "" {
		return invitation, nil
	}
	org, err := tx.Org(invitation.Org)
	invitation.OrgName = org.Name
	return invitation, missingAs(errcode.NotFound, err)
}

// invitationToken returns the token from what was typed, which may be the token or the whole pasted link.
func invitationToken(typed string) string {
	_, token, isLink := strings.Cut(typed, "token=")
	if !isLink {
		token = typed
	}
	return strings.TrimSpace(token)
}

// checkInvitation returns errcode.InvitationExpired for an invitation that can no longer be used.
// That includes one whose sender no longer has the authority to send it.
func (c *core) checkInvitation(tx account.Users, emailToken account.EmailToken) error {
	invite := emailToken.Invite
	if emailToken.Purpose != account.Invitation || !c.now().Before(emailToken.ExpiresAt) || (invite.Org != "" && !c.config.Organizations.On()) {
		return errcode.InvitationExpired
	}
	if invite.By == "" {
		return nil
	}
	sender, err := tx.User(invite.By)
	if err != nil {
		return missingAs(errcode.InvitationExpired, err)
	}
	if membership := sender.Membership(invite.Org); sender.State != account.Active || membership == nil || !membership.Role.Manages(invite.OrgRole) {
		return errcode.InvitationExpired
	}
	return nil
}

func (c *core) findInvitation(tx account.Tx, digest secret.Digest) (account.EmailToken, error) {
	emailToken, err := tx.EmailToken(digest)
	if err != nil {
		return emailToken, missingAs(errcode.InvitationExpired, err)
	}
	return emailToken, c.checkInvitation(tx, emailToken)
}

func (c *core) openInvitations(tx account.Tx, org account.OrgID) ([]Invitation, error) {
	emailTokens, err := tx.Invitations(org)
	if err != nil {
		return nil, err
	}
	open := []Invitation{}
	for _, emailToken := range emailTokens {
		if err := c.checkInvitation(tx, emailToken); errors.Is(err, errcode.InvitationExpired) {
			continue
		} else if err != nil {
			return nil, err
		}
		invitation, err := describeInvitation(tx, emailToken)
		if err != nil {
			return nil, err
		}
		open = append(open, invitation)
	}
	slices.SortFunc(open, func(a, b Invitation) int { return cmp.Compare(a.Email, b.Email) })
	return open, nil
}

// signupInvitations lists the invitations that allow an email address to get an account.
func (c *core) signupInvitations(tx account.Tx, email account.Email) (invitations []account.EmailToken, err error) {
	emailTokens, err := tx.EmailTokensTo(email)
	if err != nil {
		return nil, err
	}
	for _, emailToken := range emailTokens {
		err := c.checkInvitation(tx, emailToken)
		if errors.Is(err, errcode.InvitationExpired) {
			continue
		}
		if err != nil {
			return nil, err
		}
		if c.config.Signup.allowsInvited(emailToken) {
			invitations = append(invitations, emailToken)
		}
	}
	return invitations, nil
}

// siteInvitation returns an email address's invitation to the site only, or nil.
func (c *core) siteInvitation(tx account.Tx, email account.Email) (*account.EmailToken, error) {
	emailTokens, err := c.signupInvitations(tx, email)
	if i := slices.IndexFunc(emailTokens, func(emailToken account.EmailToken) bool { return emailToken.Invite.Org == "" }); i >= 0 {
		return &emailTokens[i], nil
	}
	return nil, err
}
