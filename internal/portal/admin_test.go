package portal

import (
	"errors"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
)

var askJSON = harness.Header("Accept", jsonType)

// admin is member, with the role.
func (s *stage) admin(email string) *harness.Client {
	visitor := s.member(email)
	sure(s.operator.EditUser(s.t.Context(), email, auth.UserEdit{AddRoles: []string{account.AdminRole}}))
	return visitor
}

func readAs[T any](response *harness.Response) (body T) {
	response.Expect(http.StatusOK).JSON(&body)
	return body
}

// adminRoutes has each route, in an order in which an admin's requests all succeed.
const adminRoutes = `
GET /
GET /users
GET /events
GET /users/bo@example.com
POST /users/bo@example.com
POST /users/bo@example.com/logout
POST /users/bo@example.com/reset-mfa
POST /users/bo@example.com/reset-link
POST /users/bo@example.com/disable
POST /users/bo@example.com/enable
POST /users/bo@example.com/remove
DELETE /users/bo@example.com
POST /users/bo@example.com/restore
GET /invitations
POST /invitations/SITE-1/remove
DELETE /invitations/SITE-2
POST /invitations
GET /orgs
POST /orgs
GET /orgs/ORG
POST /orgs/ORG
POST /orgs/ORG/invitations/ORG-1/remove
DELETE /orgs/ORG/invitations/ORG-2
POST /orgs/ORG/invitations
POST /orgs/ORG/members
POST /orgs/ORG/members/bo@example.com
POST /orgs/ORG/members/bo@example.com/remove
POST /orgs/ORG/members
DELETE /orgs/ORG/members/bo@example.com
POST /orgs/ORG/remove
DELETE /orgs/SPARE`

func TestEveryAdminRouteIsForRecentAdminsAlone(t *testing.T) {
	t.Parallel()
	s := newStage(t)
	ctx, orgs := t.Context(), s.operator
	stale := s.admin("stale@example.com")
	s.skip(auth.ReauthWindow + time.Second)
	ana, cy, stranger := s.admin("ana@example.com"), s.member("cy@example.com"), s.visitor()
	s.member("bo@example.com")
	var script tokenJSON
	ana.PostJSON("/auth/account/tokens", harness.Fields{"name": "script", "days": "1"}).Expect(http.StatusCreated).JSON(&script)
	org, spare := sure(orgs.CreateOrg(ctx, "Atlas", "cy@example.com")).ID, sure(orgs.CreateOrg(ctx, "Spare", "")).ID
	for _, to := range []account.OrgID{"", org} {
		sure(s.operator.Invite(ctx, auth.NewInvitation{Email: "one@example.com", Org: to}))
		sure(s.operator.Invite(ctx, auth.NewInvitation{Email: "two@example.com", Org: to}))
	}
	toSite, toOrg := sure(s.operator.SiteInvitations(ctx)), sure(orgs.ShowOrg(ctx, org)).Invitations
	ids := strings.NewReplacer("SITE-1", toSite[0].ID.String(), "SITE-2", toSite[1].ID.String(), "ORG-1", toOrg[0].ID.String(),
		"ORG-2", toOrg[1].ID.String(), "ORG", string(org), "SPARE", string(spare))
	form := url.Values{"name": {"New"}, "email": {"new@example.com"}, "user": {"bo@example.com"}, "role": {"member"}}

	for line := range strings.Lines(strings.TrimSpace(adminRoutes)) {
		method, route, _ := strings.Cut(strings.TrimSpace(line), " ")
		path := strings.TrimSuffix("/auth/admin"+ids.Replace(route), "/")
		asProgram := func(c *harness.Client, options ...harness.Option) *harness.Response {
			return c.Do(c.Request(method, path, strings.NewReader(form.Encode()), askJSON, harness.Header("Content-Type", formType)), options...)
		}
		asProgram(stranger).ExpectError(http.StatusUnauthorized, "Unauthenticated")
		asProgram(stranger, harness.Bearer(script.Token)).ExpectError(http.StatusUnauthorized, "Unauthenticated")
		asProgram(cy).ExpectError(http.StatusForbidden, "Forbidden")
		asProgram(stale).ExpectError(http.StatusForbidden, "RecentSignInRequired")
		if method != http.MethodGet {
			asProgram(ana, harness.Header("Sec-Fetch-Site", "cross-site")).ExpectError(http.StatusForbidden, "CrossOriginRequest")
		}
		if method != http.MethodDelete {
			asPerson := func(c *harness.Client) *harness.Response {
				if method == http.MethodGet {
					return c.Follow(c.Navigate(path))
				}
				return c.Follow(c.PostForm(path, form))
			}
			asPerson(stranger).Expect(http.StatusOK, "<h1>Sign in", `name="rd" value="/auth/admin`)
			asPerson(cy).Expect(http.StatusForbidden, "Switch account")
			asPerson(stale).Expect(http.StatusOK, "Sign in again as stale@example.com", `name="rd" value="/auth/admin`)
		}
		// Most of these would fail if a refused request had already done its work.
		if answer := asProgram(ana); answer.Status/100 != 2 {
			t.Errorf("an admin got %s", answer)
		}
	}
}

func TestAnAdminChangesAUser(t *testing.T) {
	t.Parallel()
	s := newStage(t)
	ana, bo := s.admin("ana@example.com"), s.member("bo@example.com")
	path := "/auth/admin/users/" + bo.Me().ID

	ana.PostJSON(path, map[string]any{"roles": []string{"editor"}, "attributes": harness.Fields{"plan": "pro", "seat": "7"}}).Expect(http.StatusOK, `"plan":"pro"`)
	ana.PostForm(path, url.Values{"attribute": {"seat"}}).ExpectRedirect(path + "?notice=saved")
	ana.PostForm(path, url.Values{"name": {"<b>Bo</b>"}}).Expect(http.StatusSeeOther)
	ana.Get(path, askJSON).Expect(http.StatusOK, `"roles":["editor"],"attributes":{"plan":"pro"}`)
	expectPage(t, ana.Navigate(path), http.StatusOK, "&lt;b&gt;Bo")
	ana.PostForm(path, url.Values{"roles": {" b, a  c,"}}).Expect(http.StatusSeeOther)
	harness.Equal(t, strings.Join(bo.Me().Roles, ","), "a,b,c")
	ana.PostForm(path, url.Values{"roles": {""}}).Expect(http.StatusSeeOther)
	harness.Equal(t, len(bo.Me().Roles), 0)

	expectPage(t, ana.PostForm(path, url.Values{"roles": {"a!"}}), http.StatusBadRequest, "not a valid role", `value="a!"`)
	ana.PostJSON(path, harness.Fields{"role": "admin"}).ExpectError(http.StatusBadRequest, "NothingToChange")
	ana.PostJSON(path, harness.Fields{"attribute": "a b", "value": "c"}).ExpectError(http.StatusBadRequest, "InvalidAttribute")
	ana.PostJSON(path, map[string]any{"roles": 7}).Expect(http.StatusBadRequest)
	for _, missing := range []string{"nobody", "%00", "%ff"} {
		ana.PostJSON("/auth/admin/users/"+missing+"/disable", nil).ExpectError(http.StatusNotFound, "NotFound")
	}
	if body := ana.Get(path, askJSON).Body + ana.Get("/auth/admin", askJSON).Body; strings.Contains(body, "argon2") {
		t.Errorf("a hash is shown: %s", body)
	}

	link := readAs[handOverPage](ana.PostJSON(path+"/reset-link", nil)).Link
	s.visitor().Navigate(link).Expect(http.StatusOK, "the password of bo@example.com")
	ana.PostJSON(path+"/disable", nil).Expect(http.StatusOK, `"state":"disabled"`)
	bo.Get("/auth/me").Expect(http.StatusUnauthorized)
}

func TestTheLastAdminCannotBeRemovedOnThePages(t *testing.T) {
	t.Parallel()
	s := newStage(t)
	ana := s.admin("ana@example.com")
	const self = "/auth/admin/users/ana@example.com"
	ana.PostJSON(self, harness.Fields{"roles": "editor"}).ExpectError(http.StatusConflict, "LastAdmin")
	ana.Delete(self).ExpectError(http.StatusConflict, "LastAdmin")
	expectPage(t, ana.PostForm(self+"/disable", nil), http.StatusConflict, "last admin")

	s.admin("bo@example.com")
	ana.PostJSON(self, harness.Fields{"roles": "editor"}).Expect(http.StatusOK)
	ana.Get(self, askJSON).ExpectError(http.StatusForbidden, "Forbidden")
}

func TestPagingShowsEachMatchOnce(t *testing.T) {
	t.Parallel()
	s := newStage(t)
	ana := s.admin("ana@example.com")
	// An imported id can also be the start of an email address.
	err := s.outbox.Store.Update(t.Context(), func(tx account.Tx) (err error) {
		for id, local := range map[account.UserID]string{"u": "u+0", "1": "u+1", "2": "u+2", "3": "u+3", "U+": "z+4"} {
			err = errors.Join(err, tx.PutUser(account.User{ID: id, Email: account.Email(local + "@example.com")}))
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	for query, want := range map[string]string{"q=u%2B&limit=2": "0123", "q=u&limit=1": "0123", "q=U%2B&limit=1": "40123", "q=U%2B&limit=4": "40123"} {
		seen := ""
		for next := "/auth/admin/users?" + query; next != ""; {
			page := readAs[usersPage](ana.Get(next, askJSON))
			for _, user := range page.Users {
				seen += string(user.Email)[2:3]
			}
			if next = page.Next; len(page.Users) == 0 {
				t.Fatal("a page is empty")
			}
		}
		harness.Equal(t, query+" "+seen, query+" "+want)
	}
	expectPage(t, ana.Navigate("/auth/admin/?q=nobody"), http.StatusOK, "No user matches")
	for _, query := range []string{"limit=0", "limit=501", "limit=x", "q=%00", "after=%ff", "q=" + strings.Repeat("a", maxFilterLength+1)} {
		ana.Get("/auth/admin?"+query, askJSON).ExpectError(http.StatusBadRequest, "InvalidFilter")
		expectPage(t, ana.Navigate("/auth/admin?"+query), http.StatusBadRequest, "A filter is not valid", "Find a user")
	}
}

func TestAnAdminManagesOrganisations(t *testing.T) {
	t.Parallel()
	s := newStage(t)
	ana := s.admin("ana@example.com")
	s.member("bo@example.com")
	expectPage(t, ana.PostForm("/auth/admin/orgs", url.Values{"name": {"Atlas"}, "owner": {"no@example.com"}}), http.StatusBadRequest, "No user has that", `value="Atlas"`)
	page := ana.Follow(ana.PostForm("/auth/admin/orgs", url.Values{"name": {"Atlas"}, "owner": {"bo@example.com"}}))
	expectPage(t, page, http.StatusOK, "The organisation is created", "bo@example.com")
	path := page.URL.Path
	ana.Navigate("/auth/admin/orgs?q=Atlas").ExpectRedirect(path)
	expectPage(t, ana.Navigate("/auth/admin/orgs?q=Atl"), http.StatusBadRequest, "No organisation has that", "Atlas")
	ana.Delete(path+"/members/bo@example.com").ExpectError(http.StatusConflict, "LastOwner")
	ana.PostJSON(path+"/members", harness.Fields{"user": "no@example.com"}).ExpectError(http.StatusBadRequest, "UnknownUser")
	ana.PostJSON(path+"x/members", harness.Fields{"user": "bo@example.com"}).ExpectError(http.StatusNotFound, "NotFound")
	ana.PostJSON(path+"/invitations", harness.Fields{"email": "cy@example.com", "role": "admin"}).Expect(http.StatusNoContent)
	link, _ := s.mailed("cy@example.com", "/invitation")
	s.visitor().Navigate(link).Expect(http.StatusOK, "Join Atlas", "Your role: Admin")
	ana.Delete(path).Expect(http.StatusNoContent)
	ana.Get("/auth/admin/orgs", askJSON).Expect(http.StatusOK, `{"organizations":[]}`)
}

func TestARefusedFormPresetsTheRoleOfNoOther(t *testing.T) {
	t.Parallel()
	s := newStage(t)
	ana := s.admin("ana@example.com")
	path := "/auth/admin/orgs/" + string(sure(s.operator.CreateOrg(t.Context(), "Atlas", "")).ID)
	for route, field := range map[string]string{"/members": "user", "/invitations": "email"} {
		page := ana.PostForm(path+route, url.Values{field: {"nobody"}, "role": {"owner"}}).Expect(http.StatusBadRequest).Body
		_, form, _ := strings.Cut(page, `action="`+path+route+`"`)
		form, _, _ = strings.Cut(form, "</form>")
		if preset := `value="owner" selected`; !strings.Contains(form, preset) || strings.Count(page, preset) != 1 {
			t.Errorf("%s: got %s", route, page)
		}
	}
}

func TestARoleLostDuringARequestStopsIt(t *testing.T) {
	t.Parallel()
	s := newStage(t)
	ana, bo := s.admin("ana@example.com"), s.member("bo@example.com")
	s.adminSection("/admin/slow/{user}", showUser).post("", func(rc *requestContext, admin *auth.Admin) error {
		sure(s.operator.EditUser(rc.ctx, "ana@example.com", auth.UserEdit{RemoveRoles: []string{account.AdminRole}}))
		return changeUser((*auth.Admin).DisableUser, "userDisabled")(rc, admin)
	})
	ana.PostJSON("/auth/admin/slow/bo@example.com", nil).ExpectError(http.StatusForbidden, "Forbidden")
	bo.Get("/auth/me").Expect(http.StatusOK)
}
