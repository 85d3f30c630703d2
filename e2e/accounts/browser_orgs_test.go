package accounts

import (
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
)

func TestBrowserFollowsInvitations(t *testing.T) {
	t.Parallel()
	startSite(t, "signup open", "organizations required").inEachBrowser(t, func(tr tour) {
		t := tr.t
		owner, byPassword, byGoogle := address(t, "ana"), address(t, "bo"), address(t, "cy")
		ana := tr.open("/auth/orgs")
		ana.useGoogle(owner)
		ana.review("complete", "Finish signing up")
		ana.Fill("#organization", "Atlas")
		ana.Click("Create account")
		ana.Click("Atlas")
		invite := func(email string) string {
			t.Helper()
			ana.Fill("Invite by email", email)
			ana.Click("Send invitation")
			return tr.link(t, email, inviteMail)
		}
		expectMember := func(guest screen, email string) {
			t.Helper()
			guest.expectApp("/", email)
			harness.Equal(t, guest.Text("#X-User-Org")+" "+guest.Text("#X-User-Org-Role"), ana.Text("#org-id")+" member")
		}

		guest := tr.open(invite(byPassword))
		guest.review("invitation", "Join Atlas")
		guest.Fill("#name", "Bo Chen")
		guest.Fill("#password", password)
		guest.Click("Create account")
		expectMember(guest, byPassword)

		guest.visit(invite(byGoogle))
		guest.review("invitation-other-account", "You are signed in as "+byPassword)
		ana.review("org", byGoogle)
		guest.Click("Sign out and continue")
		guest.useGoogle(byGoogle)
		expectMember(guest, byGoogle)
		guest.Click("Sign out")
		guest.Click("Sign out")

		ana.Click("Organisations")
		ana.Fill("#name", "Borealis")
		ana.Click("Create")
		guest.visit(invite(byPassword))
		guest.review("invitation-sign-in", "already has an account")
		guest.Click("Sign in to accept")
		guest.signIn(byPassword, password)
		guest.review("invitation-accept", "Join Borealis")
		guest.Click("Accept invitation")
		expectMember(guest, byPassword)

		guest.visit("/auth/orgs")
		guest.review("orgs", "Borealis")
		guest.Click("Switch")
		guest.Click("Borealis")
		guest.review("org-as-member", owner)
		guest.Click("Leave")
		guest.expectText("You have left")

		link := invite(address(t, "di"))
		ana.Click("Revoke")
		guest.visit(link)
		guest.expectText("was withdrawn")
	})
}
