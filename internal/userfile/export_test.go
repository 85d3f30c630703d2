package userfile

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/maintenance"
)

// runsInASpreadsheet also covers one that splits cells at another delimiter than the comma.
var runsInASpreadsheet = regexp.MustCompile(`(^|[;\t\r\n])[" ]*[=+\-@]`)

// checkRoundTrip wants a user to come back from each format as they went in, and no cell to be a formula.
func checkRoundTrip(t *testing.T, row maintenance.ImportRow) {
	t.Helper()
	at := time.Date(2024, time.March, 14, 9, 30, 0, 0, time.UTC)
	// These are what a store adds to a row.
	row.ID, row.State, row.CreatedAt = cmp.Or(row.ID, "new"), cmp.Or(row.State, account.Active), cmp.Or(row.CreatedAt, at)
	if row.Verified, row.VerifiedAt = new(row.Verified == nil || *row.Verified), cmp.Or(row.VerifiedAt, at); !*row.Verified {
		row.VerifiedAt = time.Time{}
	}
	for i := range row.Identities {
		row.Identities[i].Issuer = cmp.Or(row.Identities[i].Issuer, "https://id.example.com")
	}
	for _, format := range []string{"csv", "json", "jsonl"} {
		var out bytes.Buffer
		writer, err := NewWriter(&out, format)
		if err = cmp.Or(err, writer.Write(row), writer.Write(row), writer.Close()); err != nil {
			t.Fatal(err)
		}
		back, want := readRows(t, out.String(), Options{}), show(Row{ImportRow: row})
		if len(back) != 2 || show(back[1]) != want {
			t.Fatalf("as %s:\n%s\ncame back as\n%v\nfrom\n%s", format, want, back, &out)
		}
		if format != "csv" {
			continue
		}
		records, err := csv.NewReader(&out).ReadAll()
		if err != nil {
			t.Fatal(err)
		}
		for _, cell := range records[1] {
			if runsInASpreadsheet.MatchString(cell) {
				t.Fatalf("the cell %q can become a formula", cell)
			}
		}
	}
}

func TestExportsComeBackAsTheyWereAndHoldNoFormula(t *testing.T) {
	for _, text := range []string{
		"=1+1", "+1", "-1", "@SUM(A1)", `="5"`, "a;=1+1", "a\t =1", "a\n-1", "'=1", "''=1", "'plain", "NULL", "'NULL", `\N`, `say "hi", twice`, "a;'=1", "Zoë 山田",
	} {
		checkRoundTrip(t, maintenance.ImportRow{
			ID: "-7", Email: "+a@example.com", Name: text, PasswordHash: argonHash, Roles: []string{"admin", "editor"}, State: account.Disabled, Verified: new(false),
			Attributes: map[string]string{"note": " " + text, "a.b": "NULL"}, Identities: []account.IdentityKey{{Provider: "corp", Subject: text[:1] + "1.08E+20"}, {Provider: "email", Subject: "1.0"}},
		})
	}
}

// FuzzImport checks that lines only rise, that what is accepted is in its stored form, and that it survives an export.
func FuzzImport(f *testing.F) {
	f.Add("id,email,name,password,verified,roles,plan,google_id,created_at\n7,A@example.com,\"=Ann; -x\"," + bcryptHash + ",t,\"{a,b}\",pro," + subject + ",2024-03-14 09:30\n")
	f.Add("title\n\nemail;status;provider;subject\r\nb@example.com;banned;github;12\r\n\"open;;;\r\n")
	f.Add(`{"_id":{"$oid":"65aa00000000000000000001"},"email":"a@example.com","name":"a\r\nb\u001a\u200b","image":"https://example.com/a.png","deletedAt":{"$date":1700000000000}}`)
	f.Add(`{"users":[{"email":"a@example.com","gatehouse_attributes":{"a":"b"},"identities":[{"provider":"corp","issuer":"i","subject":"s"}]}]}`)
	f.Add("ann:" + bcryptHash + "\n")
	f.Add("\xff\xfee\x00m\x00a\x00i\x00l\x00\n\x00a\x00@\x00b\x00.\x00c\x00")
	f.Fuzz(func(t *testing.T, content string) {
		file, err := open(content, Options{Domain: "example.com"})
		if err != nil {
			return
		}
		last := 0
		for row, err := range file.Rows() {
			if err != nil {
				t.Fatalf("a file that was understood broke off: %v", err)
			}
			if row.Line < max(last, 1) || row.Line > 1+strings.Count(content, "\n")+strings.Count(content, "\r") {
				t.Fatalf("line %d follows line %d", row.Line, last)
			}
			if last = row.Line; row.Problem != nil || row.IdentitiesOnly {
				continue
			}
			again := row
			if again.Problem = again.Normalise(); show(again) != show(row) {
				t.Fatalf("%s is not in its stored form, %s", show(row), show(again))
			}
			checkRoundTrip(t, row.ImportRow)
		}
	})
}
