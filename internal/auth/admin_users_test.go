package auth_test

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/auth/authtest"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/maintenance"
)

func TestTheAdminPagesCannotRemoveTheLastAdmin(t *testing.T) {
	for name, remove := range map[string]func(admin *auth.Admin, who string) error{
		"disable": func(admin *auth.Admin, who string) error { return errOf(admin.DisableUser(t.Context(), who)) },
		"delete":  func(admin *auth.Admin, who string) error { return errOf(admin.DeleteUser(t.Context(), who)) },
		"purge":   func(admin *auth.Admin, who string) error { return errOf(admin.PurgeUser(t.Context(), who)) },
		"demote": func(admin *auth.Admin, who string) error {
			return errOf(admin.EditUser(t.Context(), who, auth.UserEdit{RemoveRoles: []string{account.AdminRole}}))
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := authtest.New(t, func(config *auth.Config, _ *auth.Dependencies) {
				config.Provider("google").GroupRoles = map[string][]string{"it": {account.AdminRole}}
			})
			admins := []account.User{r.AddUser("ada@example.com", account.AdminRole), r.AddUser("bo@example.com", account.AdminRole)}
			// An admin by a provider's group does not count as one who remains, and can act on both.
			b, profile := r.Browser(), authtest.VerifiedProfile("1", "cy@example.com")
			profile.Groups = []string{"it"}
			b.Reaches(auth.SignedIn)(b.SignInWith("google", profile))
			admin := must(r.Authenticator.AsAdmin(r.Ctx, b.RequestInfo, b.Principal()))

			errs := authtest.AtOnce(2, func(i int) error { return remove(admin, string(admins[i].Email)) })
			if authtest.CountNil(errs) != 1 {
				t.Fatalf("both admins were removed at once, or neither: %v", errs)
			}
			last := slices.IndexFunc(errs, func(err error) bool { return err != nil })
			r.Refused(errcode.LastAdmin, errs[last])
			r.OK(remove(r.Operator, string(admins[last].Email))) // a command may
		})
	}
}

func TestSetUser(t *testing.T) {
	r := authtest.New(t)
	r.AddUser("bo@example.com")
	id := string(r.AddUser("ada@example.com", "reader").ID)
	b := r.SignedIn("ada@example.com")
	b.Principal()
	set := func(edit auth.UserEdit) error { return errOf(r.Operator.EditUser(r.Ctx, id, edit)) }
	r.OK(set(auth.UserEdit{AddRoles: []string{"editor"}, RemoveRoles: []string{"reader"}, Attributes: map[string]string{"plan": "pro", "seats": "3"}}))
	r.OK(set(auth.UserEdit{Attributes: map[string]string{"seats": ""}}))
	if principal := b.Principal(); !slices.Equal(principal.Roles, []string{"editor"}) || principal.EncodedAttribute("plan") != "pro" || principal.EncodedAttribute("seats") != "" {
		t.Fatalf("the session has roles %v and attributes %v", principal.Roles, r.Stored("ada@example.com").Attributes)
	}

	before := r.EveryRecord()
	r.Refused(errcode.EmailTaken, set(auth.UserEdit{Name: new("Ada"), Email: new("BO@example.com")}))
	r.Refused(errcode.InvalidRole, set(auth.UserEdit{Roles: &[]string{"a,b"}}))
	r.Refused(errcode.InvalidAttribute, set(auth.UserEdit{Attributes: map[string]string{"a b": "c"}}))
	r.Refused(errcode.InvalidAttribute, set(auth.UserEdit{Attributes: map[string]string{"a": strings.Repeat("v", auth.MaxAttributeBytes+1)}}))
	if !bytes.Equal(before, r.EveryRecord()) {
		t.Fatal("a refused edit changed something")
	}

	_, link, err := r.Operator.ResetLink(r.Ctx, id)
	r.OK(err)
	r.OK(set(auth.UserEdit{Email: new("ada@example.org")}))
	r.Mailed("ada@example.com", mail.EmailChanged)
	r.Refused(errcode.EmailTokenInvalid, errOf(r.SignIn.InspectReset(r.Ctx, authtest.TokenIn(link))))
	r.OK(set(auth.UserEdit{Verified: new(false)}))
	b.IsSignedOut()
	r.OK(set(auth.UserEdit{Email: new("ada@example.net")}))
	r.Refused(errcode.EmailNotVerified, errOf(b.SignIn("ada@example.net", authtest.GoodPassword)))
}

func TestRestoreAndResetLinkRespectTheState(t *testing.T) {
	r := authtest.New(t)
	const ada = "ada@example.com"
	r.AddUser(ada)
	b := r.SignedIn(ada)
	link := func() (string, error) {
		_, link, err := r.Operator.ResetLink(r.Ctx, ada)
		return authtest.TokenIn(link), err
	}
	first, second := must(link()), must(link())
	r.Refused(errcode.EmailTokenInvalid, errOf(r.SignIn.InspectReset(r.Ctx, first)))
	r.OK(errOf(r.SignIn.InspectReset(r.Ctx, second)))

	must(r.Operator.DisableUser(r.Ctx, ada))
	r.Refused(errcode.UserDisabled, errOf(link()))
	r.Refused(errcode.UserDisabled, errOf(r.Operator.RestoreUser(r.Ctx, ada)))
	must(r.Operator.DeleteUser(r.Ctx, ada))
	r.Refused(errcode.UserDeleted, errOf(link()))
	must(r.Operator.RestoreUser(r.Ctx, ada))
	b.IsSignedOut()
	r.SignedIn(ada)
}

func TestResetFactorsEndsSessionsAndTellsTheOwner(t *testing.T) {
	r := authtest.New(t)
	const ada = "ada@example.com"
	r.AddUser(ada)
	b := r.SignedIn(ada)
	b.AddTOTP()
	r.TakeMail(ada)
	shown := must(r.Operator.ShowUser(r.Ctx, ada))
	if encoded := string(must(json.Marshal(shown))); !shown.TOTP || len(shown.Devices) != 1 || strings.Contains(encoded, "argon2") || strings.Contains(encoded, "sealed") {
		t.Fatalf("shown as %s", encoded)
	}
	must(r.Operator.ResetFactors(r.Ctx, ada))
	b.IsSignedOut()
	r.Mailed(ada, mail.FactorsChanged)
	r.SignedIn(ada)
	if len(r.Stored(ada).RecoveryCodes) > 0 {
		t.Fatal("recovery codes are left")
	}
}

func TestPurgeLeavesNothingOfAPerson(t *testing.T) {
	r := authtest.New(t)
	const ada = "ada@example.com"
	user := r.AddUser("ada.before@example.com")
	must(r.Operator.EditUser(r.Ctx, string(user.ID), auth.UserEdit{Email: new(ada)})) // notifies the old email address of the new one
	r.AddUser("nevada@example.com")
	b := r.SignedIn(ada)
	must(r.Operator.CreateOrg(r.Ctx, ada, ada))
	must(r.Operator.Invite(r.Ctx, auth.NewInvitation{Email: ada, Roles: []string{"editor"}}))
	for _, email := range []string{ada, "nevada@example.com"} {
		r.OK(r.SignIn.RequestReset(r.Ctx, auth.RequestInfo{}, auth.EmailForm{Email: email}))
	}
	r.OK(r.Deps.Accounts.Update(r.Ctx, func(tx account.Tx) error {
		return tx.AddEvent(account.Event{At: r.Now(), Kind: string(audit.LoginSuccess), User: user.ID})
	}))

	must(r.Operator.PurgeUser(r.Ctx, ada))
	b.IsSignedOut()
	left := strings.ReplaceAll(string(r.EveryRecord()), "nevada@", "")
	if strings.Contains(left, ada) || strings.Contains(left, string(user.ID)) || len(must(r.Deps.Sessions.List(r.Ctx, user.ID))) > 0 {
		t.Errorf("sessions are left, or something in:\n%s", left)
	}
	if len(r.TakeMail(ada))+len(r.TakeMail("ada.before@example.com")) > 0 || len(r.TakeMail("nevada@example.com")) != 1 {
		t.Error("their mail was sent, or another's was not")
	}
	r.Imports(maintenance.RowRejected, maintenance.ImportRow{ID: user.ID, Email: ada})
	r.AddUser(ada)
}

func TestOperatorsManageOrganisations(t *testing.T) {
	r := authtest.New(t)
	const ada, bo = "ada@example.com", "bo@example.com"
	r.AddUser(ada)
	r.AddUser(bo)
	orgs, b := r.Operator, r.SignedIn(bo)
	id := must(orgs.CreateOrg(r.Ctx, "Acme", ada)).ID
	b.Principal()
	r.Refused(errcode.InvalidRole, orgs.AddMember(r.Ctx, id, bo, "boss"))
	r.Refused(errcode.NotFound, orgs.AddMember(r.Ctx, "nowhere", bo, ""))
	r.Refused(errcode.NotFound, orgs.SetMember(r.Ctx, id, bo, account.OrgAdmin))
	r.OK(orgs.AddMember(r.Ctx, id, bo, ""))
	r.Refused(errcode.AlreadyMember, orgs.AddMember(r.Ctx, id, bo, account.OrgOwner))
	r.Refused(errcode.LastOwner, orgs.RemoveMember(r.Ctx, id, ada))
	r.OK(orgs.SetMember(r.Ctx, id, bo, account.OrgOwner))
	r.OK(orgs.RemoveMember(r.Ctx, id, ada))
	if org := b.Principal().Org; org.Org != id || org.Role != account.OrgOwner {
		t.Fatalf("the session acts in %+v", org)
	}

	must(orgs.CreateOrg(r.Ctx, string(id), "")) // a user could choose this name too
	if must(orgs.FindOrg(r.Ctx, "Acme")) != id || must(orgs.FindOrg(r.Ctx, string(id))) != id {
		t.Fatal("another organisation was found")
	}
	must(orgs.CreateOrg(r.Ctx, "Acme", ""))
	r.Refused(errcode.AmbiguousOrg, errOf(orgs.FindOrg(r.Ctx, "Acme")))
	r.OK(orgs.DeleteOrg(r.Ctx, id))
	if b.Principal().Org.Org != "" {
		t.Fatal("the session still acts in a deleted organisation")
	}
	r.Reconfigure(authtest.WithOrgs(auth.OrgsOff))
	r.Refused(errcode.OrgsOff, errOf(r.Operator.ListOrgs(r.Ctx, "", 1)))
}
