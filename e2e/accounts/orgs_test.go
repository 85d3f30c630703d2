package accounts

import (
	"net/http"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/standin/idp"
)

// createOrg returns the route of a new organisation.
func foundOrg(owner *harness.Client, name string) string {
	var org struct{ ID string }
	owner.PostJSON("/auth/orgs", harness.Fields{"name": name}).Expect(http.StatusCreated).JSON(&org)
	return "/orgs/" + org.ID
}

// invite returns the link that an address is mailed.
func (s *site) invite(t testing.TB, by *harness.Client, org, email, role string) string {
	t.Helper()
	by.PostJSON("/auth"+org+"/invitations", harness.Fields{"email": email, "role": role}).Expect(http.StatusNoContent)
	return s.link(t, email, inviteMail)
}

func expectActsIn(t testing.TB, client *harness.Client, org, role string) {
	t.Helper()
	header := client.Get("/").Echo().Header
	harness.Equal(t, header.Get("X-User-Org")+" "+header.Get("X-User-Org-Role"), strings.TrimPrefix(org, "/orgs/")+" "+role)
}

type roster struct {
	Name        string
	Members     []struct{ ID, Email, Role string }
	Invitations []struct{ ID, Email string }
}

// The browser tests take these flows through the embedded stores.
func TestOrganisations(t *testing.T) {
	t.Parallel()
	startSiteOn(t, harness.Postgres, "signup open", "organizations optional").inBothStyles(t, map[string]func(run){
		"found, switch and delete": foundSwitchAndDelete,
		"roles and leaving":        rolesAndLeaving,
		"outsiders":                outsidersSeeNothing,
		"invited newcomer":         invitedNewcomer,
		"invited user":             invitedUser,
		"revoked invitation":       revokedInvitation,
	})
}

func foundSwitchAndDelete(r run) {
	_, ana := r.member("ana")
	expectActsIn(r.t, ana.Client, "", "")
	ana.post("/orgs", "name", "two\nlines").refused(http.StatusBadRequest, "InvalidOrganizationName")
	ana.Follow(ana.post("/orgs", "name", "<b>Atlas</b>").Response)
	first := "/orgs/" + read[struct{ Current string }](ana.Client, "/orgs").Current
	expectActsIn(r.t, ana.Client, first, "owner")
	ana.Navigate("/auth"+first).Expect(http.StatusOK, "<h1>&lt;b&gt;Atlas")

	second := foundOrg(ana.Client, "Borealis")
	expectActsIn(r.t, ana.Client, second, "owner")
	ana.post(first + "/switch").done("You have switched")
	expectActsIn(r.t, ana.Client, first, "owner")
	ana.post(first, "name", "Atlas").done("<h1>Atlas")
	harness.Equal(r.t, read[roster](ana.Client, first).Name, "Atlas")
	ana.remove(first).done("The organisation is deleted")
	expectActsIn(r.t, ana.Client, second, "owner")
}

func rolesAndLeaving(r run) {
	email, ana := r.member("ana")
	org, bo := foundOrg(ana.Client, "Atlas"), r.stranger()
	bo.post("/register", "invite", tokenOf(r.invite(r.t, ana.Client, org, address(r.t, "bo"), "")), "password", password)
	anaRoute, boRoute := org+"/members/"+ana.Me().ID, org+"/members/"+bo.Me().ID
	expectActsIn(r.t, bo.Client, org, "member")

	bo.post(boRoute, "role", "admin").refused(http.StatusForbidden, "Forbidden")
	bo.post(org+"/invitations", "email", "cy@example.com").refused(http.StatusForbidden, "Forbidden")
	ana.post(boRoute, "role", "king").refused(http.StatusBadRequest, "InvalidRole")
	ana.remove(anaRoute).refused(http.StatusConflict, "LastOwner")
	ana.post(anaRoute, "role", "member").refused(http.StatusConflict, "LastOwner")
	ana.post("/account/delete", "confirm", email).refused(http.StatusConflict, "LastOwner")
	ana.remove(org).refused(http.StatusConflict, "OrganizationNotEmpty")

	ana.post(boRoute, "role", "admin").done("Saved")
	expectActsIn(r.t, bo.Client, org, "admin")
	harness.Equal(r.t, appSees(r.t, bo.Client, "X-User-Roles"), "")
	bo.remove(anaRoute).refused(http.StatusForbidden, "Forbidden")

	ana.post(boRoute, "role", "owner").done("Saved")
	ana.remove(anaRoute).done("You have left")
	expectActsIn(r.t, ana.Client, "", "")
	harness.Equal(r.t, len(read[roster](bo.Client, org).Members), 1)
}

func outsidersSeeNothing(r run) {
	_, ana := r.member("ana")
	_, eve := r.member("eve")
	org, own := foundOrg(ana.Client, "Atlas"), foundOrg(eve.Client, "Atlas")
	r.invite(r.t, ana.Client, org, address(r.t, "bo"), "member")
	invitation, member := "/invitations/"+read[roster](ana.Client, org).Invitations[0].ID, "/members/"+ana.Me().ID
	for _, refusal := range []answer{
		eve.open("/auth" + org), eve.post(org, "name", "Mine"), eve.post(org + "/switch"), eve.remove(org),
		eve.post(org+"/invitations", "email", "eve@example.org"), eve.remove(org + invitation), eve.remove(org + member),
		eve.remove(own + invitation), eve.remove(own + member), eve.post(own+member, "role", "member"),
	} {
		harness.Equal(r.t, strings.Contains(refusal.refused(http.StatusNotFound, "NotFound").Body, "ana-"), false)
	}
	expectActsIn(r.t, eve.Client, own, "owner")
	harness.Equal(r.t, len(read[roster](ana.Client, org).Invitations), 1)
}

func invitedNewcomer(r run) {
	_, ana := r.member("ana")
	org, email, bo := foundOrg(ana.Client, "Atlas"), address(r.t, "bo"), r.stranger()
	ana.post(org+"/invitations", "email", "nonsense").refused(http.StatusBadRequest, "InvalidEmail")
	ana.post(org+"/invitations", "email", email, "role", "admin").done(email)
	link := r.link(r.t, email, inviteMail)
	bo.open(link).Expect(http.StatusOK, "Atlas", email)

	bo.post("/register", "invite", tokenOf(link), "email", "eve@example.com", "password", password).refused(http.StatusForbidden, "InvitationEmailMismatch")
	bo.post("/register", "invite", tokenOf(link), "password", "short").refused(http.StatusBadRequest, "PasswordTooShort")
	bo.post("/register", "invite", tokenOf(link), "password", password, "rd", "/reports").signedIn(email, "/reports")
	expectActsIn(r.t, bo.Client, org, "admin")
	r.stranger().post("/register", "invite", tokenOf(link), "password", otherPassword).refused(http.StatusBadRequest, "InvalidInvitation")
	ana.post(org+"/invitations", "email", email).refused(http.StatusConflict, "AlreadyMember")

	ana.remove(org + "/members/" + bo.Me().ID).done("The member is removed")
	expectActsIn(r.t, bo.Client, "", "")
}

func invitedUser(r run) {
	_, ana := r.member("ana")
	email, bo := r.member("bo")
	org := foundOrg(ana.Client, "Atlas")
	token := tokenOf(r.invite(r.t, ana.Client, org, email, "member"))

	// Whoever else holds the link gets neither the account nor the membership.
	holder := r.stranger()
	holder.Follow(holder.post("/register", "invite", token, "password", otherPassword).Response)
	expectShutOut(r.t, holder.Client)
	holder.login(email, otherPassword).refused(http.StatusUnauthorized, "InvalidCredentials")
	ana.post("/invitation", "token", token).refused(http.StatusForbidden, "InvitationEmailMismatch")
	expectActsIn(r.t, bo.Client, "", "")

	bo.post("/invitation", "token", token).done("Hello")
	expectActsIn(r.t, bo.Client, org, "member")
	bo.post("/invitation", "token", token).refused(http.StatusBadRequest, "InvalidInvitation")
}

func revokedInvitation(r run) {
	_, ana := r.member("ana")
	org := foundOrg(ana.Client, "Atlas")
	link := r.invite(r.t, ana.Client, org, address(r.t, "bo"), "member")
	ana.remove(org + "/invitations/" + read[roster](ana.Client, org).Invitations[0].ID).done("The invitation is revoked")
	r.stranger().open(link).refused(http.StatusBadRequest, "InvalidInvitation")
	r.stranger().post("/register", "invite", tokenOf(link), "password", password).refused(http.StatusBadRequest, "InvalidInvitation")
}

func TestEveryNewUserHasAnOrganisationWhenRequired(t *testing.T) {
	t.Parallel()
	startSite(t, "signup open", "organizations required").inBothStyles(t, map[string]func(run){"required": func(r run) {
		email, ana := address(r.t, "ana"), r.stranger()
		ana.post("/register", "email", email, "password", password).refused(http.StatusBadRequest, "OrganizationRequired")
		ana.post("/register", "email", email, "password", password, "organization", "Atlas").mailed()
		ana.post("/verify-email", "token", tokenOf(r.link(r.t, email, verifyMail))).signedIn(email, "/")
		org := "/orgs/" + appSees(r.t, ana.Client, "X-User-Org")
		harness.Equal(r.t, read[roster](ana.Client, org).Name, "Atlas")

		arrive := func(email string) visitor {
			v := r.stranger()
			v.SignInWith(r.google, idp.Person{Email: email, Name: "From Google"}).ExpectRedirect("/auth/oauth/complete")
			v.open("/auth/oauth/complete").Expect(http.StatusOK, email, "From Google")
			expectShutOut(r.t, v.Client)
			return v
		}
		founder, guest := address(r.t, "bo"), address(r.t, "cy")
		token := tokenOf(r.invite(r.t, ana.Client, org, guest, "member"))
		bo, cy := arrive(founder), arrive(guest)
		bo.post("/oauth/complete", "name", "Bo").refused(http.StatusBadRequest, "OrganizationRequired")
		bo.post("/oauth/complete", "invite", token).refused(http.StatusForbidden, "InvitationEmailMismatch")
		bo.post("/oauth/complete", "name", "Bo", "organization", "Borealis").signedIn(founder, "/")
		harness.Equal(r.t, appSees(r.t, bo.Client, "X-User-Org-Role"), "owner")
		cy.post("/oauth/complete", "invite", token).signedIn(guest, "/")
		expectActsIn(r.t, cy.Client, org, "member")
	}})
}

func TestTheOperatorInvitesWithoutOrganisations(t *testing.T) {
	t.Parallel()
	startSite(t).inBothStyles(t, map[string]func(run){"invited": func(r run) {
		email, ana := address(r.t, "ana"), r.stranger()
		harness.Equal(r.t, strings.Contains(r.Auth("invite", email, "--role", "staff").OK().Stdout, "token="), false)
		ana.post("/register", "invite", tokenOf(r.link(r.t, email, inviteMail)), "password", password).signedIn(email, "/")
		ana.Get("/staff").Echo()
		expectActsIn(r.t, ana.Client, "", "")
		ana.post("/orgs", "name", "Atlas").refused(http.StatusBadRequest, "OrganizationsDisabled")

		email = address(r.t, "bo")
		r.Client(r.t).SignInWith(r.google, idp.Person{Email: email}).ExpectRedirect("/auth/login?error=SignupClosed")
		r.Auth("invite", email).OK()
		link := r.link(r.t, email, inviteMail)
		eve := r.Client(r.t)
		eve.SignInWith(r.google, idp.Person{Email: address(r.t, "eve")}, "invite", tokenOf(link))
		expectShutOut(r.t, eve)
		r.byGoogle(r.t, email)
		r.stranger().open(link).refused(http.StatusBadRequest, "InvalidInvitation")
	}})
}
