package auth

import (
	"reflect"
	"strconv"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/site"
)

func principalNumber(n int) Principal {
	text := func(kind string) string { return kind + strconv.Itoa(n) + strings.Repeat("x", n%7*n%11*textBlock/40) }
	org := account.Membership{Org: account.OrgID(text("org")), Role: account.OrgAdmin}
	principal := Principal{
		UserID: account.UserID(text("id")), Email: account.Email(text("email")), name: text("name"), onlyHost: text("host"), Org: org,
		scope: site.CookieScope(text("host")), session: session.Session{User: account.UserID(text("id")), Org: org.Org, Method: text("method")},
		encoded: [fieldCount]string{FieldID: text("id"), FieldName: text("encoded name")},
	}
	for i := range n % (listBlock + 5) {
		principal.Roles, principal.Memberships = append(principal.Roles, text("role"+strconv.Itoa(i))), append(principal.Memberships, org)
		principal.attributes = append(principal.attributes, text("attribute"), "")
	}
	return principal
}

func TestPackedCallersKeepTheirOwnValues(t *testing.T) {
	var p packer
	packed := make([]Principal, 200)
	for n := range packed {
		packed[n] = principalNumber(n)
		principal := &packed[n]
		if bytes, least := p.pack(principal), len(principal.name)+len(strings.Join(principal.Roles, "")); bytes < least {
			t.Errorf("principal %d counts as %d bytes, and has more than %d", n, bytes, least)
		}
	}
	for n, principal := range packed {
		if !reflect.DeepEqual(principal, principalNumber(n)) {
			t.Fatalf("principal %d has changed, or has something of the one before", n)
		}
		// These appends must not overwrite the next principal's values.
		_, _ = append(principal.Roles, "admin"), append(principal.attributes, "admin")
		_ = append(principal.Memberships, account.Membership{Role: account.OrgOwner})
	}
}
