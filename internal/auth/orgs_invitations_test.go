package auth_test

import (
	"slices"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/auth/authtest"
	"github.com/gatehouse/gatehouse/internal/errcode"
)

func TestAnInvitationServesItsOwnAddressOnceByEveryPath(t *testing.T) {
	t.Parallel()
	const stranger = "stranger@example.com"
	for name, path := range map[string]struct {
		existing bool
		accept   func(b *authtest.Browser, token, email string) error
	}{
		"new, by password":      {false, func(b *authtest.Browser, token, email string) error { return errOf(b.SignUpInvited(token, email)) }},
		"new, by provider":      {false, func(b *authtest.Browser, token, email string) error { return errOf(b.SignInInvited(token, email)) }},
		"existing, by provider": {true, func(b *authtest.Browser, token, email string) error { return errOf(b.SignInInvited(token, email)) }},
		"existing, signed in": {true, func(b *authtest.Browser, token, email string) error {
			b.Reaches(auth.SignedIn)(b.SignIn(email, authtest.GoodPassword))
			return b.Rig.Orgs.AcceptInvitation(b.Rig.Ctx, b.RequestInfo, b.Principal(), " https://app.example.com/auth/invitation?token="+token+"\n")
		}},
	} {
		t.Run(name, func(t *testing.T) {
			r := authtest.New(t, authtest.WithSignup(auth.SignupInvite), authtest.WithOrgs(auth.OrgsRequired))
			owner, org := r.AddOwner(benEmail)
			if path.existing {
				r.AddOwner(anaEmail)
				r.AddUser(stranger)
			}
			replaced := owner.Invite(org, anaEmail, account.OrgOwner)
			token := owner.Invite(org, anaEmail, account.OrgAdmin)
			_ = path.accept(r.Browser(), replaced, anaEmail)
			_ = path.accept(r.Browser(), token, stranger)
			if members := must(r.Orgs.ShowOrg(r.Ctx, owner.Principal(), org)).Members; len(members) != 1 || (r.Stored(stranger) != nil) != path.existing {
				t.Fatalf("a replaced or borrowed invitation worked: %+v", members)
			}

			b := r.Browser()
			r.OK(path.accept(b, token, anaEmail))
			if principal := b.Principal(); principal.Org.Org != org || principal.Org.Role != account.OrgAdmin || !principal.Verified || len(principal.Roles) > 0 {
				t.Errorf("signed in as %+v", principal)
			}
			r.Refused(errcode.InvitationExpired, errOf(r.Browser().SignUpInvited(token, "")))
		})
	}
}

func TestAnInvitationToTheSiteGivesItsRolesAndIsPrintedWithoutMail(t *testing.T) {
	t.Parallel()
	r := authtest.New(t, authtest.WithSignup(auth.SignupInvite), authtest.WithOrgs(auth.OrgsOff), authtest.WithoutMail)
	token := authtest.TokenIn(must(r.Operator.Invite(r.Ctx, auth.NewInvitation{Email: anaEmail, Roles: []string{"editor"}})))
	if errs := r.Race(10, func(int) error {
		outcome, err := r.Browser().SignUpInvited(token, "")
		if err == nil && outcome.Next != auth.SignedIn {
			return errcode.EmailTaken
		}
		return err
	}); authtest.CountNil(errs) != 1 || !slices.Equal(r.Stored(anaEmail).Roles, []string{"editor"}) {
		t.Errorf("got %+v after %v", r.Stored(anaEmail), errs)
	}
	r.Refused(errcode.EmailTaken, errOf(r.Operator.Invite(r.Ctx, auth.NewInvitation{Email: anaEmail})))

	must(r.Operator.Invite(r.Ctx, auth.NewInvitation{Email: benEmail, Roles: []string{"viewer"}}))
	b := r.Browser()
	if roles := b.Reaches(auth.SignedIn)(b.SignInWith("google", authtest.VerifiedProfile("1", benEmail))).Roles; !slices.Equal(roles, []string{"viewer"}) {
		t.Errorf("an invited address got %v without its link", roles)
	}
	r.Reconfigure(authtest.WithSignup(auth.SignupClosed))
	r.Refused(errcode.SignupClosed, errOf(r.Operator.Invite(r.Ctx, auth.NewInvitation{Email: "new@example.com"})))
}

func TestAnInvitationDiesWithItsSendersAuthority(t *testing.T) {
	t.Parallel()
	for name, lose := range map[string]func(*account.User){
		"demoted":  func(user *account.User) { user.Memberships[0].Role = account.OrgAdmin },
		"removed":  func(user *account.User) { user.Memberships = nil },
		"disabled": func(user *account.User) { user.State = account.Disabled },
	} {
		r := authtest.New(t)
		owner, org := r.AddOwner(benEmail)
		token := owner.Invite(org, anaEmail, account.OrgOwner)
		r.Edit(benEmail, lose)
		if _, err := r.Browser().SignUpInvited(token, ""); errcode.Of(err) != errcode.InvitationExpired {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestOnlyTheOperatorInvitesPastTheListOfDomains(t *testing.T) {
	t.Parallel()
	const outside = "guest@example.org"
	r := authtest.New(t, authtest.WithSignup(auth.SignupDomains, "example.com"))
	owner, org := r.AddOwner(benEmail)
	token := owner.Invite(org, outside, account.OrgMember)
	r.Refused(errcode.SignupClosed, errOf(r.Browser().SignUpInvited(token, "")))
	r.Refused(errcode.SignupClosed, errOf(r.Browser().SignInInvited(token, outside)))
	r.Refused(errcode.EmailNotAllowed, r.SelfService.RequestEmailChange(r.Ctx, owner.RequestInfo, owner.Principal(), outside))
	r.OK(errOf(r.Browser().SignUpInvited(r.InvitationToken(auth.NewInvitation{Email: outside, Org: org}), "")))
}

func TestAProviderUserNamesOrChoosesARequiredOrganisation(t *testing.T) {
	t.Parallel()
	r := authtest.New(t, authtest.WithOrgs(auth.OrgsRequired))
	b, profile := r.Browser(), authtest.VerifiedProfile("1", anaEmail)
	profile.Name = "Ana"
	b.Reaches(auth.NeedsSignupDetails)(b.SignInWith("google", profile))
	r.Refused(errcode.OrgRequired, errOf(b.Complete(auth.SignupDetails{})))
	if pending := must(r.SignIn.InspectPendingSignup(r.Ctx, b.RequestInfo)); pending.Name != "Ana" || pending.Email != anaEmail || !pending.MayFound || r.Stored(anaEmail) != nil {
		t.Fatalf("got %+v, and the user %v", pending, r.Stored(anaEmail))
	}
	request := b.RequestInfo
	if errs := r.Race(10, func(int) error {
		return errOf(r.SignIn.CompleteSignup(r.Ctx, request, auth.SignupDetails{Organization: "Team"}))
	}); authtest.CountNil(errs) != 1 {
		t.Fatalf("want one success: %v", errs)
	}
	r.Refused(errcode.FlowInvalid, errOf(r.SignIn.InspectPendingSignup(r.Ctx, request)))
	b.Reaches(auth.SignedIn)(b.SignInWith("google", profile))
	org := b.Principal().Org.Org

	r.Reconfigure(authtest.WithSignup(auth.SignupInvite))
	b.Invite(org, benEmail, account.OrgMember)
	b.Invite(org, "other@example.com", account.OrgOwner)
	othersOffer := must(r.Orgs.ShowOrg(r.Ctx, b.Principal(), org)).Invitations[1].ID.String()
	ben := r.Browser()
	ben.Reaches(auth.NeedsSignupDetails)(ben.SignInWith("google", authtest.VerifiedProfile("2", benEmail)))
	r.Refused(errcode.OrgRequired, errOf(ben.Complete(auth.SignupDetails{Organization: "Mine"})))
	r.Refused(errcode.InvitationMismatch, errOf(ben.Complete(auth.SignupDetails{Offer: othersOffer})))
	ben.Reaches(auth.SignedIn)(ben.Complete(auth.SignupDetails{Offer: must(r.SignIn.InspectPendingSignup(r.Ctx, ben.RequestInfo)).Offers[0].ID.String()}))
	if got := ben.Principal().Org; got.Org != org || got.Role != account.OrgMember {
		t.Errorf("got %+v", got)
	}
}

func TestAMemberCannotFloodAnAddressWithInvitations(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	owner, org := r.AddOwner(benEmail)
	for range 5 {
		owner.Invite(org, anaEmail, account.OrgMember)
	}
	r.Refused(errcode.TooManyRequests, r.Orgs.InviteMember(r.Ctx, owner.RequestInfo, owner.Principal(), org, anaEmail, ""))
	r.Advance(24 * time.Hour)
	owner.Invite(org, anaEmail, account.OrgMember)
}
