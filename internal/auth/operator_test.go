package auth

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/account/transfer"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
)

func (b *browser) isSignedOut() {
	if b.r.t.Helper(); b.caller() != nil {
		b.r.t.Fatalf("the session is still live")
	}
}

func (r *rig) everyRecord() []byte {
	var all bytes.Buffer
	r.ok(r.deps.Accounts.View(r.ctx, func(tx account.Tx) error {
		for record, err := range transfer.All(tx) {
			r.ok(err)
			r.ok(json.NewEncoder(&all).Encode(record))
		}
		return nil
	}))
	return all.Bytes()
}

func TestTheAdminPagesCannotRemoveTheLastAdmin(t *testing.T) {
	for name, remove := range map[string]func(*rig, RequestInfo, string) error{
		"disable": func(r *rig, c RequestInfo, who string) error { return errOf(r.DisableUser(r.ctx, c, who)) },
		"delete":  func(r *rig, c RequestInfo, who string) error { return errOf(r.DeleteUser(r.ctx, c, who)) },
		"purge":   func(r *rig, c RequestInfo, who string) error { return errOf(r.PurgeUser(r.ctx, c, who)) },
		"demote": func(r *rig, c RequestInfo, who string) error {
			return errOf(r.SetUser(r.ctx, c, who, UserEdit{RemoveRoles: []string{account.AdminRole}}))
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t)
			admins := []account.User{r.addUser("ada@example.com", account.AdminRole), r.addUser("bo@example.com", account.AdminRole)}
			errs := atOnce(2, func(i int) error { return remove(r, RequestInfo{Actor: admins[i].ID}, string(admins[1-i].Email)) })
			if countNil(errs) != 1 {
				t.Fatalf("two admins removed each other at once: %v", errs)
			}
			refusal := slices.IndexFunc(errs, func(err error) bool { return err != nil })
			r.refused(errcode.LastAdmin, errs[refusal])
			r.ok(remove(r, RequestInfo{}, string(admins[1-refusal].Email))) // a command may
		})
	}
}

func TestSetUser(t *testing.T) {
	r := newRig(t)
	r.addUser("bo@example.com")
	id := string(r.addUser("ada@example.com", "reader").ID)
	b := r.signedIn("ada@example.com")
	b.caller()
	set := func(edit UserEdit) error { return errOf(r.SetUser(r.ctx, RequestInfo{}, id, edit)) }
	r.ok(set(UserEdit{AddRoles: []string{"editor"}, RemoveRoles: []string{"reader"}, Attributes: map[string]string{"plan": "pro", "seats": "3"}}))
	r.ok(set(UserEdit{Attributes: map[string]string{"seats": ""}}))
	if principal := b.caller(); !slices.Equal(principal.Roles, []string{"editor"}) || !slices.Equal(principal.attributes, []string{"plan", "pro"}) {
		t.Fatalf("the session has roles %v and attributes %v", principal.Roles, principal.attributes)
	}

	before := r.everyRecord()
	r.refused(errcode.EmailTaken, set(UserEdit{Name: new("Ada"), Email: new("BO@example.com")}))
	r.refused(errcode.InvalidRole, set(UserEdit{Roles: &[]string{"a,b"}}))
	r.refused(errcode.InvalidAttribute, set(UserEdit{Attributes: map[string]string{"a b": "c"}}))
	r.refused(errcode.InvalidAttribute, set(UserEdit{Attributes: map[string]string{"a": strings.Repeat("v", maxAttributeBytes+1)}}))
	if !bytes.Equal(before, r.everyRecord()) {
		t.Fatal("a refused edit changed something")
	}

	_, link, err := r.ResetLink(r.ctx, RequestInfo{}, id)
	r.ok(err)
	r.ok(set(UserEdit{Email: new("ada@example.org")}))
	r.mailed("ada@example.com", mail.EmailChanged)
	r.refused(errcode.EmailTokenInvalid, errOf(r.InspectReset(r.ctx, tokenIn(link))))
	r.ok(set(UserEdit{Verified: new(false)}))
	b.isSignedOut()
	r.ok(set(UserEdit{Email: new("ada@example.net")}))
	r.refused(errcode.EmailNotVerified, errOf(b.signIn("ada@example.net", goodPassword)))
}

func TestRestoreAndResetLinkRespectTheState(t *testing.T) {
	r := newRig(t)
	const ada = "ada@example.com"
	r.addUser(ada)
	b := r.signedIn(ada)
	link := func() (string, error) {
		_, link, err := r.ResetLink(r.ctx, RequestInfo{}, ada)
		return tokenIn(link), err
	}
	first, second := must(link()), must(link())
	r.refused(errcode.EmailTokenInvalid, errOf(r.InspectReset(r.ctx, first)))
	r.ok(errOf(r.InspectReset(r.ctx, second)))

	must(r.DisableUser(r.ctx, RequestInfo{}, ada))
	r.refused(errcode.UserDisabled, errOf(link()))
	r.refused(errcode.UserDisabled, errOf(r.RestoreUser(r.ctx, RequestInfo{}, ada)))
	must(r.DeleteUser(r.ctx, RequestInfo{}, ada))
	r.refused(errcode.UserDeleted, errOf(link()))
	must(r.RestoreUser(r.ctx, RequestInfo{}, ada))
	b.isSignedOut()
	r.signedIn(ada)
}

func TestResetFactorsEndsSessionsAndTellsTheOwner(t *testing.T) {
	r := newRig(t)
	const ada = "ada@example.com"
	r.addUser(ada)
	b := r.signedIn(ada)
	b.addTOTP()
	r.takeMail(ada)
	shown := must(r.ShowUser(r.ctx, ada))
	if encoded := string(must(json.Marshal(shown))); !shown.TOTP || len(shown.Devices) != 1 || strings.Contains(encoded, "argon2") || strings.Contains(encoded, "sealed") {
		t.Fatalf("shown as %s", encoded)
	}
	must(r.ResetFactors(r.ctx, RequestInfo{}, ada))
	b.isSignedOut()
	r.mailed(ada, mail.FactorsChanged)
	if r.signedIn(ada); len(r.stored(ada).RecoveryCodes) > 0 {
		t.Fatal("recovery codes are left")
	}
}

func TestPurgeLeavesNothingOfAPerson(t *testing.T) {
	r := newRig(t)
	const ada = "ada@example.com"
	user := r.addUser("ada.before@example.com")
	must(r.SetUser(r.ctx, RequestInfo{}, string(user.ID), UserEdit{Email: new(ada)})) // tells the old address of the new
	r.addUser("nevada@example.com")
	b := r.signedIn(ada)
	must(r.OrgAdmin().Create(r.ctx, RequestInfo{}, ada, ada))
	must(r.Invite(r.ctx, RequestInfo{}, NewInvitation{Email: ada, Roles: []string{"editor"}}))
	for _, address := range []string{ada, "nevada@example.com"} {
		r.ok(r.RequestReset(r.ctx, RequestInfo{}, EmailForm{Email: address}))
	}
	r.ok(r.deps.Accounts.Update(r.ctx, func(tx account.Tx) error {
		return tx.AddEvent(account.Event{At: r.time(), Kind: string(audit.LoginSuccess), User: user.ID})
	}))

	must(r.PurgeUser(r.ctx, RequestInfo{}, ada))
	b.isSignedOut()
	left := strings.ReplaceAll(string(r.everyRecord()), "nevada@", "")
	if strings.Contains(left, ada) || strings.Contains(left, string(user.ID)) || len(must(r.deps.Sessions.List(r.ctx, user.ID))) > 0 {
		t.Errorf("sessions are left, or something in:\n%s", left)
	}
	if len(r.takeMail(ada))+len(r.takeMail("ada.before@example.com")) > 0 || len(r.takeMail("nevada@example.com")) != 1 {
		t.Error("their mail was sent, or another's was not")
	}
	r.imports(RowRejected, ImportRow{ID: user.ID, Email: ada})
	r.addUser(ada)
}

func TestOperatorsManageOrganisations(t *testing.T) {
	r := newRig(t)
	const ada, bo = "ada@example.com", "bo@example.com"
	r.addUser(ada)
	r.addUser(bo)
	orgs, b := r.OrgAdmin(), r.signedIn(bo)
	id := must(orgs.Create(r.ctx, RequestInfo{}, "Acme", ada)).ID
	b.caller()
	r.refused(errcode.InvalidRole, orgs.AddMember(r.ctx, RequestInfo{}, id, bo, "boss"))
	r.refused(errcode.NotFound, orgs.AddMember(r.ctx, RequestInfo{}, "nowhere", bo, ""))
	r.refused(errcode.NotFound, orgs.SetMember(r.ctx, RequestInfo{}, id, bo, account.OrgAdmin))
	r.ok(orgs.AddMember(r.ctx, RequestInfo{}, id, bo, ""))
	r.refused(errcode.AlreadyMember, orgs.AddMember(r.ctx, RequestInfo{}, id, bo, account.OrgOwner))
	r.refused(errcode.LastOwner, orgs.RemoveMember(r.ctx, RequestInfo{}, id, ada))
	r.ok(orgs.SetMember(r.ctx, RequestInfo{}, id, bo, account.OrgOwner))
	r.ok(orgs.RemoveMember(r.ctx, RequestInfo{}, id, ada))
	if org := b.caller().Org; org.Org != id || org.Role != account.OrgOwner {
		t.Fatalf("the session acts in %+v", org)
	}

	must(orgs.Create(r.ctx, RequestInfo{}, string(id), "")) // a user could choose this name too
	if must(orgs.Find(r.ctx, "Acme")) != id || must(orgs.Find(r.ctx, string(id))) != id {
		t.Fatal("another organisation was found")
	}
	must(orgs.Create(r.ctx, RequestInfo{}, "Acme", ""))
	r.refused(errcode.AmbiguousOrg, errOf(orgs.Find(r.ctx, "Acme")))
	if r.ok(orgs.Delete(r.ctx, RequestInfo{}, id)); b.caller().Org.Org != "" {
		t.Fatal("the session still acts in a deleted organisation")
	}
	r.reconfigure(withOrgs(OrgsOff))
	r.refused(errcode.OrgsOff, errOf(r.OrgAdmin().List(r.ctx, "", 1)))
}

func (r *rig) imports(want ImportOutcome, row ImportRow, options ...func(*ImportBatch)) ImportResult {
	r.t.Helper()
	batch := ImportBatch{Rows: []ImportRow{row}}
	for _, option := range options {
		option(&batch)
	}
	r.advance(time.Second)
	result := must(r.Import(r.ctx, RequestInfo{}, batch))[0]
	if result.Outcome != want {
		r.t.Fatalf("the row was %s (%s), want %s", result.Outcome, result.Detail, want)
	}
	return result
}

func updating(batch *ImportBatch) { batch.Update = true }

func importLink(provider, subject string) []account.IdentityKey {
	return []account.IdentityKey{{Provider: provider, Subject: subject}}
}

func TestAnImportOverwritesNothing(t *testing.T) {
	r := newRig(t)
	native := r.addUser("native@example.com")
	row := ImportRow{ID: "7", Email: "ada@example.com", Name: "Ada", PasswordHash: cheapHasher.Hash(goodPassword), Identities: importLink("google", "g7")}
	r.imports(RowCreated, row)
	before, other := r.everyRecord(), cheapHasher.Hash(otherPassword)

	r.imports(RowUnchanged, row)
	r.imports(RowCreated, ImportRow{ID: "9", Email: "cy@example.com"}, func(batch *ImportBatch) { batch.DryRun = true })
	if kept := r.imports(RowKept, ImportRow{ID: "7", Email: row.Email, Name: "Eve", PasswordHash: other}); kept.Detail != "name, password hash" {
		t.Errorf("it differs in %q", kept.Detail)
	}
	r.imports(RowKept, ImportRow{Email: native.Email, PasswordHash: other})
	r.imports(RowRejected, ImportRow{Email: native.Email, PasswordHash: other}, updating)
	r.imports(RowRejected, ImportRow{Email: native.Email, Identities: importLink("google", "stranger")})
	r.imports(RowRejected, ImportRow{ID: "8", Email: row.Email})
	r.imports(RowRejected, ImportRow{ID: "7", Email: "eve@example.com"}, updating)
	r.imports(RowRejected, ImportRow{ID: "7", Email: "eve@example.com", IdentitiesOnly: true, Identities: importLink("corp", "eve")})
	r.imports(RowRejected, ImportRow{ID: "8", Email: "eve@example.com", Identities: row.Identities})
	r.imports(RowRejected, ImportRow{ID: "7", IdentitiesOnly: true, Identities: importLink("google", "another")})
	r.imports(RowRejected, ImportRow{ID: "8", Email: "eve@example.com", Identities: importLink("unheard-of", "s")})
	r.imports(RowRejected, ImportRow{ID: "8", Email: "eve@example.com", Identities: []account.IdentityKey{{Provider: account.PasswordMethod, Issuer: "i", Subject: "s"}}})
	r.imports(RowOrphaned, ImportRow{ID: "8", IdentitiesOnly: true, Identities: importLink("corp", "s")})
	if !bytes.Equal(before, r.everyRecord()) {
		t.Fatal("something changed")
	}

	b := r.signedIn("ada@example.com")
	b.caller()
	r.imports(RowUpdated, ImportRow{ID: "7", Email: row.Email, Roles: []string{"editor"}}, updating)
	b.isSignedOut()
	r.imports(RowLinked, ImportRow{ID: "7", IdentitiesOnly: true, Identities: importLink("corp", "c7")})
	b.reaches(SignedIn)(b.signInWith("corp", verifiedProfile("c7", "elsewhere@example.com")))
	r.ok(r.Disconnect(r.ctx, b.RequestInfo, b.caller(), "google"))
	r.imports(RowRejected, row)
}

func TestAnImportGivesNoWayBackIntoAClaimedAccount(t *testing.T) {
	r := newRig(t)
	squatter := ImportRow{ID: "7", Email: "ada@example.com", Verified: new(false), PasswordHash: cheapHasher.Hash(otherPassword), Identities: importLink("corp", "squatter")}
	r.imports(RowCreated, squatter)
	owner := r.browser()
	owner.reaches(SignedIn)(owner.signInWith("google", verifiedProfile("ada", "ada@example.com")))

	r.imports(RowRejected, squatter)
	r.imports(RowRejected, ImportRow{ID: "7", IdentitiesOnly: true, Identities: squatter.Identities})
	r.imports(RowRejected, ImportRow{ID: "7", Email: squatter.Email, PasswordHash: squatter.PasswordHash}, updating)
	if user := r.stored("ada@example.com"); user.Password != nil || user.Identity("corp") != nil {
		t.Fatal("the squatter is back")
	}
}

func TestLinksCanBeImportedBeforeTheirProviderIsConfigured(t *testing.T) {
	withGoogleAt := func(issuer string) rigOption {
		return func(config *Config, _ *Dependencies) {
			config.Providers = []Provider{{Provider: fakeProvider(issuer), Name: "google", Kind: "google", Linking: "manual"}}
		}
	}
	r := newRig(t, func(config *Config, _ *Dependencies) { config.Providers = nil })
	row := func() ImportRow {
		return ImportRow{ID: "7", Email: "ada@example.com", Identities: importLink("google", "g7")}
	}
	if result := r.imports(RowCreated, row()); !slices.Equal(result.Dormant, []string{"google"}) {
		t.Errorf("the dormant links are %v", result.Dormant)
	}
	signIn := func() error { return errOf(r.browser().signInWith("google", verifiedProfile("g7", "ada@example.com"))) }
	r.reconfigure(withGoogleAt("https://accounts.google.com"))
	r.ok(signIn())
	r.reconfigure(withGoogleAt("https://elsewhere.test"))
	r.refused("OAuthAccountNotLinked", signIn())
	r.imports(RowLinked, row())
	r.ok(signIn())
}
