package maintenance_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/auth/authtest"
	"github.com/gatehouse/gatehouse/internal/maintenance"
)

func TestAnImportOverwritesNothing(t *testing.T) {
	r := authtest.New(t)
	native := r.AddUser("native@example.com")
	row := maintenance.ImportRow{ID: "7", Email: "ada@example.com", Name: "Ada", PasswordHash: authtest.CheapHasher.Hash(authtest.GoodPassword), Identities: authtest.Identities("google", "g7")}
	r.Imports(maintenance.RowCreated, row)
	before, other := r.EveryRecord(), authtest.CheapHasher.Hash(authtest.OtherPassword)

	r.Imports(maintenance.RowUnchanged, row)
	r.Imports(maintenance.RowCreated, maintenance.ImportRow{ID: "9", Email: "cy@example.com"}, func(batch *maintenance.ImportBatch) { batch.DryRun = true })
	if kept := r.Imports(maintenance.RowKept, maintenance.ImportRow{ID: "7", Email: row.Email, Name: "Eve", PasswordHash: other}); kept.Detail != "name, password hash" {
		t.Errorf("it differs in %q", kept.Detail)
	}
	r.Imports(maintenance.RowKept, maintenance.ImportRow{Email: native.Email, PasswordHash: other})
	r.Imports(maintenance.RowRejected, maintenance.ImportRow{Email: native.Email, PasswordHash: other}, authtest.Updating)
	r.Imports(maintenance.RowRejected, maintenance.ImportRow{Email: native.Email, Identities: authtest.Identities("google", "stranger")})
	r.Imports(maintenance.RowRejected, maintenance.ImportRow{ID: "8", Email: row.Email})
	r.Imports(maintenance.RowRejected, maintenance.ImportRow{ID: "7", Email: "eve@example.com"}, authtest.Updating)
	r.Imports(maintenance.RowRejected, maintenance.ImportRow{ID: "7", Email: "eve@example.com", IdentitiesOnly: true, Identities: authtest.Identities("corp", "eve")})
	r.Imports(maintenance.RowRejected, maintenance.ImportRow{ID: "8", Email: "eve@example.com", Identities: row.Identities})
	r.Imports(maintenance.RowRejected, maintenance.ImportRow{ID: "7", IdentitiesOnly: true, Identities: authtest.Identities("google", "another")})
	r.Imports(maintenance.RowRejected, maintenance.ImportRow{ID: "8", Email: "eve@example.com", Identities: authtest.Identities("unheard-of", "s")})
	r.Imports(maintenance.RowRejected, maintenance.ImportRow{ID: "8", Email: "eve@example.com", Identities: []account.IdentityKey{{Provider: account.PasswordMethod, Issuer: "i", Subject: "s"}}})
	r.Imports(maintenance.RowOrphaned, maintenance.ImportRow{ID: "8", IdentitiesOnly: true, Identities: authtest.Identities("corp", "s")})
	if !bytes.Equal(before, r.EveryRecord()) {
		t.Fatal("something changed")
	}

	b := r.SignedIn("ada@example.com")
	b.Principal()
	r.Imports(maintenance.RowUpdated, maintenance.ImportRow{ID: "7", Email: row.Email, Roles: []string{"editor"}}, authtest.Updating)
	b.IsSignedOut()
	r.Imports(maintenance.RowLinked, maintenance.ImportRow{ID: "7", IdentitiesOnly: true, Identities: authtest.Identities("corp", "c7")})
	b.Reaches(auth.SignedIn)(b.SignInWith("corp", authtest.VerifiedProfile("c7", "elsewhere@example.com")))
	r.OK(r.SelfService.Disconnect(r.Ctx, b.RequestInfo, b.Principal(), "google"))
	r.Imports(maintenance.RowRejected, row)
}

func TestAnImportGivesNoWayBackIntoAClaimedAccount(t *testing.T) {
	r := authtest.New(t)
	squatter := maintenance.ImportRow{ID: "7", Email: "ada@example.com", Verified: new(false), PasswordHash: authtest.CheapHasher.Hash(authtest.OtherPassword), Identities: authtest.Identities("corp", "squatter")}
	r.Imports(maintenance.RowCreated, squatter)
	owner := r.Browser()
	owner.Reaches(auth.SignedIn)(owner.SignInWith("google", authtest.VerifiedProfile("ada", "ada@example.com")))

	r.Imports(maintenance.RowRejected, squatter)
	r.Imports(maintenance.RowRejected, maintenance.ImportRow{ID: "7", IdentitiesOnly: true, Identities: squatter.Identities})
	r.Imports(maintenance.RowRejected, maintenance.ImportRow{ID: "7", Email: squatter.Email, PasswordHash: squatter.PasswordHash}, authtest.Updating)
	if user := r.Stored("ada@example.com"); user.Password != nil || user.Identity("corp") != nil {
		t.Fatal("the squatter is back")
	}
}

func TestLinksCanBeImportedBeforeTheirProviderIsConfigured(t *testing.T) {
	withGoogleAt := func(issuer string) authtest.Option {
		return func(config *auth.Config, _ *auth.Dependencies) {
			config.Providers = []auth.Provider{{Provider: authtest.FakeProvider(issuer), Name: "google", Kind: "google", Linking: "manual"}}
		}
	}
	r := authtest.New(t, func(config *auth.Config, _ *auth.Dependencies) { config.Providers = nil })
	row := func() maintenance.ImportRow {
		return maintenance.ImportRow{ID: "7", Email: "ada@example.com", Identities: authtest.Identities("google", "g7")}
	}
	if result := r.Imports(maintenance.RowCreated, row()); !slices.Equal(result.Dormant, []string{"google"}) {
		t.Errorf("the dormant providers are %v", result.Dormant)
	}
	signIn := func() error {
		return errOf(r.Browser().SignInWith("google", authtest.VerifiedProfile("g7", "ada@example.com")))
	}
	r.Reconfigure(withGoogleAt("https://accounts.google.com"))
	r.OK(signIn())
	r.Reconfigure(withGoogleAt("https://elsewhere.test"))
	r.Refused("OAuthAccountNotLinked", signIn())
	r.Imports(maintenance.RowLinked, row())
	r.OK(signIn())
}
