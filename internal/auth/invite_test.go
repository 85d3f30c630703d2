package auth

import (
	"slices"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
)

// invitationToken invites as the operator.
func (r *rig) invitationToken(form NewInvitation) string {
	r.t.Helper()
	r.ok(errOf(r.Invite(r.ctx, RequestInfo{}, form)))
	if form.Org != "" {
		return r.mailedToken(form.Email, mail.OrgInvitation)
	}
	return r.mailedToken(form.Email, mail.Invitation)
}

// addOwner returns the browser of a new user, and the organisation that they have founded.
func (r *rig) addOwner(email string) (*browser, account.OrgID) {
	r.addUser(email)
	b := r.signedIn(email)
	return b, must(r.CreateOrg(r.ctx, b.RequestInfo, b.caller(), "Team")).ID
}

func (b *browser) invite(org account.OrgID, email string, as account.OrgRole) string {
	b.r.t.Helper()
	b.r.ok(b.r.InviteMember(b.r.ctx, b.RequestInfo, b.caller(), org, email, as))
	return b.r.mailedToken(email, mail.OrgInvitation)
}

func (b *browser) signUpInvited(token, email string) (Outcome, error) {
	return b.keep(b.r.Register(b.r.ctx, b.RequestInfo, Registration{Invite: token, Email: email, Password: goodPassword}))
}

func (b *browser) signInInvited(token, email string) (Outcome, error) {
	address := must(b.r.StartProvider(b.r.ctx, b.RequestInfo, "google", ProviderStart{Invite: token}))
	return b.comeBack("google", address, verifiedProfile(email, email))
}

func (b *browser) complete(details SignupDetails) (Outcome, error) {
	return b.keep(b.r.CompleteSignup(b.r.ctx, b.RequestInfo, details))
}

func TestAnInvitationServesItsOwnAddressOnceByEveryPath(t *testing.T) {
	t.Parallel()
	const stranger = "stranger@example.com"
	for name, path := range map[string]struct {
		existing bool
		accept   func(b *browser, token, email string) error
	}{
		"new, by password":      {false, func(b *browser, token, email string) error { return errOf(b.signUpInvited(token, email)) }},
		"new, by provider":      {false, func(b *browser, token, email string) error { return errOf(b.signInInvited(token, email)) }},
		"existing, by provider": {true, func(b *browser, token, email string) error { return errOf(b.signInInvited(token, email)) }},
		"existing, signed in": {true, func(b *browser, token, email string) error {
			b.reaches(SignedIn)(b.signIn(email, goodPassword))
			return b.r.AcceptInvitation(b.r.ctx, b.RequestInfo, b.caller(), " https://app.example.com/auth/invitation?token="+token+"\n")
		}},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, withSignup(SignupInvite), withOrgs(OrgsRequired))
			owner, org := r.addOwner(benEmail)
			if path.existing {
				r.addOwner(anaEmail)
				r.addUser(stranger)
			}
			replaced := owner.invite(org, anaEmail, account.OrgOwner)
			token := owner.invite(org, anaEmail, account.OrgAdmin)
			_ = path.accept(r.browser(), replaced, anaEmail)
			_ = path.accept(r.browser(), token, stranger)
			if members := must(r.ShowOrg(r.ctx, owner.caller(), org)).Members; len(members) != 1 || (r.stored(stranger) != nil) != path.existing {
				t.Fatalf("a replaced or borrowed invitation worked: %+v", members)
			}

			b := r.browser()
			r.ok(path.accept(b, token, anaEmail))
			if principal := b.caller(); principal.Org.Org != org || principal.Org.Role != account.OrgAdmin || !principal.Verified || len(principal.Roles) > 0 {
				t.Errorf("signed in as %+v", principal)
			}
			r.refused(errcode.InvitationExpired, errOf(r.browser().signUpInvited(token, "")))
		})
	}
}

func TestAnInvitationToTheSiteGivesItsRolesAndIsPrintedWithoutMail(t *testing.T) {
	t.Parallel()
	r := newRig(t, withSignup(SignupInvite), withOrgs(OrgsOff), withoutMail)
	token := tokenIn(must(r.Invite(r.ctx, RequestInfo{}, NewInvitation{Email: anaEmail, Roles: []string{"editor"}})))
	if errs := r.race(10, func(int) error {
		outcome, err := r.browser().signUpInvited(token, "")
		if err == nil && outcome.Next != SignedIn {
			return errcode.EmailTaken
		}
		return err
	}); countNil(errs) != 1 || !slices.Equal(r.stored(anaEmail).Roles, []string{"editor"}) {
		t.Errorf("got %+v after %v", r.stored(anaEmail), errs)
	}
	r.refused(errcode.EmailTaken, errOf(r.Invite(r.ctx, RequestInfo{}, NewInvitation{Email: anaEmail})))

	must(r.Invite(r.ctx, RequestInfo{}, NewInvitation{Email: benEmail, Roles: []string{"viewer"}}))
	b := r.browser()
	if roles := b.reaches(SignedIn)(b.signInWith("google", verifiedProfile("1", benEmail))).Roles; !slices.Equal(roles, []string{"viewer"}) {
		t.Errorf("an invited address got %v without its link", roles)
	}
	r.reconfigure(withSignup(SignupClosed))
	r.refused(errcode.SignupClosed, errOf(r.Invite(r.ctx, RequestInfo{}, NewInvitation{Email: "new@example.com"})))
}

func TestAnInvitationDiesWithItsSendersAuthority(t *testing.T) {
	t.Parallel()
	for name, lose := range map[string]func(*account.User){
		"demoted":  func(user *account.User) { user.Memberships[0].Role = account.OrgAdmin },
		"removed":  func(user *account.User) { user.Memberships = nil },
		"disabled": func(user *account.User) { user.State = account.Disabled },
	} {
		r := newRig(t)
		owner, org := r.addOwner(benEmail)
		token := owner.invite(org, anaEmail, account.OrgOwner)
		r.edit(benEmail, lose)
		if _, err := r.browser().signUpInvited(token, ""); errcode.Of(err) != errcode.InvitationExpired {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestOnlyTheOperatorInvitesPastTheListOfDomains(t *testing.T) {
	t.Parallel()
	const outside = "guest@example.org"
	r := newRig(t, withSignup(SignupDomains, "example.com"))
	owner, org := r.addOwner(benEmail)
	token := owner.invite(org, outside, account.OrgMember)
	r.refused(errcode.SignupClosed, errOf(r.browser().signUpInvited(token, "")))
	r.refused(errcode.SignupClosed, errOf(r.browser().signInInvited(token, outside)))
	r.refused(errcode.EmailNotAllowed, r.RequestEmailChange(r.ctx, owner.RequestInfo, owner.caller(), outside))
	r.ok(errOf(r.browser().signUpInvited(r.invitationToken(NewInvitation{Email: outside, Org: org}), "")))
}

func TestAProviderUserNamesOrChoosesARequiredOrganisation(t *testing.T) {
	t.Parallel()
	r := newRig(t, withOrgs(OrgsRequired))
	b, profile := r.browser(), verifiedProfile("1", anaEmail)
	profile.Name = "Ana"
	b.reaches(NeedsSignupDetails)(b.signInWith("google", profile))
	r.refused(errcode.OrgRequired, errOf(b.complete(SignupDetails{})))
	if held := must(r.InspectPendingSignup(r.ctx, b.RequestInfo)); held.Name != "Ana" || held.Email != anaEmail || !held.MayFound || r.stored(anaEmail) != nil {
		t.Fatalf("got %+v, and the user %v", held, r.stored(anaEmail))
	}
	request := b.RequestInfo
	if errs := r.race(10, func(int) error { return errOf(r.CompleteSignup(r.ctx, request, SignupDetails{Organization: "Team"})) }); countNil(errs) != 1 {
		t.Fatalf("want one success: %v", errs)
	}
	r.refused(errcode.FlowExpired, errOf(r.InspectPendingSignup(r.ctx, request)))
	b.reaches(SignedIn)(b.signInWith("google", profile))
	org := b.caller().Org.Org

	r.reconfigure(withSignup(SignupInvite))
	b.invite(org, benEmail, account.OrgMember)
	b.invite(org, "other@example.com", account.OrgOwner)
	othersOffer := must(r.ShowOrg(r.ctx, b.caller(), org)).Invitations[1].ID.String()
	ben := r.browser()
	ben.reaches(NeedsSignupDetails)(ben.signInWith("google", verifiedProfile("2", benEmail)))
	r.refused(errcode.OrgRequired, errOf(ben.complete(SignupDetails{Organization: "Mine"})))
	r.refused(errcode.InvitationMismatch, errOf(ben.complete(SignupDetails{Offer: othersOffer})))
	ben.reaches(SignedIn)(ben.complete(SignupDetails{Offer: must(r.InspectPendingSignup(r.ctx, ben.RequestInfo)).Offers[0].ID.String()}))
	if got := ben.caller().Org; got.Org != org || got.Role != account.OrgMember {
		t.Errorf("got %+v", got)
	}
}

func TestAMemberCannotFloodAnAddressWithInvitations(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	owner, org := r.addOwner(benEmail)
	for range 5 {
		owner.invite(org, anaEmail, account.OrgMember)
	}
	r.refused(errcode.TooManyRequests, r.InviteMember(r.ctx, owner.RequestInfo, owner.caller(), org, anaEmail, ""))
	r.advance(24 * time.Hour)
	owner.invite(org, anaEmail, account.OrgMember)
}
