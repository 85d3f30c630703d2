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

func callerNumber(n int) Caller {
	text := func(kind string) string { return kind + strconv.Itoa(n) + strings.Repeat("x", n%7*n%11*textBlock/40) }
	org := account.Membership{Org: account.OrgID(text("org")), Role: account.OrgAdmin}
	c := Caller{
		ID: account.UserID(text("id")), Email: account.Email(text("email")), name: text("name"), onlyHost: text("host"), Org: org,
		scope: site.Scope(text("host")), session: session.Session{User: account.UserID(text("id")), Org: org.Org, Method: text("method")},
		encoded: [fieldCount]string{FieldID: text("id"), FieldName: text("encoded name")},
	}
	for i := range n % (listBlock + 5) {
		c.Roles, c.Memberships = append(c.Roles, text("role"+strconv.Itoa(i))), append(c.Memberships, org)
		c.attributes = append(c.attributes, text("attribute"), "")
	}
	return c
}

func TestPackedCallersKeepTheirOwnValues(t *testing.T) {
	var p packer
	packed := make([]Caller, 200)
	for n := range packed {
		packed[n] = callerNumber(n)
		c := &packed[n]
		if bytes, least := p.pack(c), len(c.name)+len(strings.Join(c.Roles, "")); bytes < least {
			t.Errorf("caller %d counts as %d bytes, and has more than %d", n, bytes, least)
		}
	}
	for n, c := range packed {
		if !reflect.DeepEqual(c, callerNumber(n)) {
			t.Fatalf("caller %d has changed, or has something of the one before", n)
		}
		// None of this may reach the next caller.
		_, _ = append(c.Roles, "admin"), append(c.attributes, "admin")
		_ = append(c.Memberships, account.Membership{Role: account.OrgOwner})
	}
}
