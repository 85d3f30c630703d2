package userfile

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"
)

const (
	bcryptHash = "$2b$04$abcdefghijklmnopqrstuuAbCdEfGhIjKlMnOpQrStUvWxYz01234"
	argonHash  = "$argon2id$v=19$m=19456,t=2,p=1$c2FsdHNhbHRzYWx0$aGFzaGhhc2hoYXNoaGFzaGhhc2g"
	subject    = "103847562910384756291"
)

func open(content string, options Options) (*File, error) {
	return Open(strings.NewReader(content), int64(len(content)), options)
}

func readRows(t testing.TB, content string, options Options) (rows []Row) {
	t.Helper()
	file, err := open(content, options)
	if err != nil {
		t.Fatal(err)
	}
	for row, err := range file.Rows() {
		if err != nil {
			t.Fatal(err)
		}
		rows = append(rows, row)
	}
	return rows
}

// show gives a row as JSON, or as its line and its problem.
func show(row Row) string {
	if row.Problem != nil {
		return fmt.Sprintf("line %d: %v", row.Line, row.Problem)
	}
	encoded, _ := json.Marshal(row.ImportRow)
	return string(encoded)
}

// expectRows wants each row to hold the text given for it.
func expectRows(t *testing.T, content string, options Options, want ...string) {
	t.Helper()
	var got []string
	for _, row := range readRows(t, content, options) {
		got = append(got, show(row))
	}
	if !slices.EqualFunc(got, want, strings.Contains) {
		t.Errorf("got:\n%s\nwant:\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

func encode(e encoding.Encoding, text string) string {
	encoded, err := e.NewEncoder().String(text)
	if err != nil {
		panic(err)
	}
	return encoded
}

func TestFilesAsPeopleSaveThemReadAlike(t *testing.T) {
	const header = "id,email,full_name,password_hash,google_id,plan\n"
	const clean = header + "7,Inès@Example.com,Inès Müller," + bcryptHash + ",,pro\n8,olu@example.com,,," + subject + ",\n"
	const lines = `{"id":7,"email":"Inès@Example.com","name":"Inès Müller","password":"` + bcryptHash + `","plan":"pro"}` + "\n" +
		`{"id":{"$numberLong":"8"},"email":"olu@example.com","name":null,"google":{"id":` + subject + `}}` + "\n"
	array := "[\n" + strings.Replace(lines, "}\n", "},\n", 1) + "]"
	utf16 := func(order unicode.Endianness, mark unicode.BOMPolicy, text string) string {
		return encode(unicode.UTF16(order, mark), text)
	}
	for name, content := range map[string]string{
		"clean":                 clean,
		"byte-order mark":       "\uFEFF" + clean,
		"UTF-16":                utf16(unicode.LittleEndian, unicode.UseBOM, strings.NewReplacer(",", "\t", "\n", "\r\n").Replace(clean)),
		"UTF-16 big-endian":     utf16(unicode.BigEndian, unicode.UseBOM, clean),
		"UTF-16 without a mark": utf16(unicode.LittleEndian, unicode.IgnoreBOM, clean),
		"Windows-1252":          encode(charmap.Windows1252, clean),
		"semicolons":            "sep=;\n" + strings.ReplaceAll(clean, ",", ";"),
		"carriage returns":      strings.ReplaceAll(clean, "\n", "\r"),
		"no last line end":      strings.TrimSpace(clean),
		"header case":           strings.Replace(clean, header, "ID, E-Mail ,Full Name,PasswordHash,Google ID,PLAN\n", 1),
		"title and empty rows":  "Email,,,,,\n\"Users, by id\"\n\n" + strings.ReplaceAll(clean, "\n", "\n,,,,,\n\n"),
		"header again":          strings.Replace(clean, "\n8,", "\n\uFEFF"+header+"8,", 1),
		"NULL":                  strings.Replace(clean, ",,,", `,NULL,\N,`, 1),
		"trailing delimiters":   strings.ReplaceAll(clean, "\n", ",,\n"),
		"quotes and spaces":     strings.Replace(clean, "Inès Müller", ` "Inès Müller " `, 1),
		"number kept as text":   strings.Replace(clean, subject, `="`+subject+`"`, 1),
		"psql":                  strings.Replace(strings.ReplaceAll(clean, ",", " | "), "\n", "\n----+----\n", 1) + "(2 rows)\n",
		"JSON Lines":            lines,
		"JSON Lines, UTF-16":    utf16(unicode.LittleEndian, unicode.UseBOM, strings.ReplaceAll(lines, "\n", "\r\n\r\n")),
		"JSON array":            array,
		"JSON in an object":     `{"total": 2, "users": ` + array + `, "next": {"page": []}}`,
		"JSON objects":          strings.ReplaceAll(lines, `,"`, ",\n  \""),
	} {
		t.Run(name, func(t *testing.T) {
			expectRows(t, content, Options{},
				`{"id":"7","email":"inès@example.com","name":"Inès Müller","passwordHash":"`+bcryptHash+`","attributes":{"plan":"pro"}}`,
				`{"id":"8","email":"olu@example.com","links":[{"provider":"google","issuer":"","subject":"`+subject+`"}]}`)
		})
	}
}

func TestShapesOfRealApps(t *testing.T) {
	const link = `"links":[{"provider":"google","issuer":"","subject":"` + subject + `"}]`
	for name, c := range map[string]struct {
		content string
		options Options
		want    []string
	}{
		"mongoexport": {
			content: `{"_id":{"$oid":"65aa00000000000000000001"},"email":"a@example.com","emailVerified":{"$date":{"$numberLong":"1700000000000"}}}` + "\n" +
				`{"_id":{"$oid":"65aa00000000000000000002"},"email":"b@example.com","deletedAt":{"$date":"2024-01-01T00:00:00Z"}}`,
			want: []string{
				`{"id":"65aa00000000000000000001","email":"a@example.com","verified":true,"verifiedAt":"2023-11-14T22:13:20Z"}`,
				`{"id":"65aa00000000000000000002","email":"b@example.com","state":"deleted","verified":false}`,
			},
		},
		"a table of links has ids of its own": {
			content: "id,user_id,email,provider,provider_account_id,access_token\n1,7,x@example.com,Google," + subject + ",secret\n",
			want:    []string{`{"id":"7","linksOnly":true,` + link + `}`},
		},
		"Better Auth": {
			content: "id,accountId,providerId,userId\n1," + subject + ",google,7\n2,7,credential,7\n",
			want:    []string{`{"id":"7","linksOnly":true,` + link + `}`, `{"id":"7","linksOnly":true}`},
		},
		"Devise with OmniAuth": {
			content: "id,email,encrypted_password,provider,uid,confirmed_at\n7,a@example.com,,google_oauth2," + subject + ",\n",
			want:    []string{`{"id":"7","email":"a@example.com","verified":false,` + link + `}`},
		},
		"Django": {
			content: "id,email,first_name,last_name,password,is_active\n7,a@example.com,Ann,Null,\"argon2" + argonHash + "\",f\n",
			want:    []string{`{"id":"7","email":"a@example.com","name":"Ann Null","passwordHash":"` + argonHash + `","state":"disabled"}`},
		},
		"Auth0": {
			content: `{"user_id":"auth0|7","email":"a@example.com","blocked":true,"identities":[{"provider":"auth0","user_id":"7"},{"provider":"google-oauth2","user_id":"` + subject + `"}]}`,
			want:    []string{`{"id":"auth0|7","email":"a@example.com","state":"disabled",` + link + `}`},
		},
		"any column can shut a user out": {
			content: "email,status,banned,suspended,roles\na@example.com,active,0,1,\"{b,a}\"\n", options: Options{Attributes: []string{"suspended"}},
			want: []string{`{"email":"a@example.com","roles":["a","b"],"attributes":{"suspended":"1"},"state":"disabled"}`},
		},
		"a flag that is an object is read or refused": {
			content: `{"email":"a@example.com","deletedAt":{"_seconds":1700000000,"_nanoseconds":0}}` + "\n" + `{"email":"b@example.com","deletedAt":{"Valid":true}}`,
			want:    []string{`"state":"deleted"`, "line 2: the value of deletedAt is neither"},
		},
		"a flag inside an object can be chosen": {
			content: `{"email":"b@example.com","deletedAt":{"Valid":true}}`, options: Options{Map: map[string]string{"deleted": "deletedAt.Valid"}},
			want: []string{`"state":"deleted"`},
		},
		"chosen columns": {
			content: "Nr,Login,state,Firma,idp,key\n7,a@example.com,CA,Acme,gsuite," + subject + "\n",
			options: Options{
				Map:        map[string]string{"id": "nr", "email": "Login", "state": "", "provider": "idp", "subject": "key"},
				Attributes: []string{"company=Firma"}, Providers: map[string]string{"GSuite": "google"},
			},
			want: []string{`{"id":"7","email":"a@example.com","attributes":{"company":"Acme"},` + link + `}`},
		},
		"htpasswd": {
			content: "# staff\nann:" + bcryptHash + "\n\nbo@example.org:" + argonHash + "\ncy:$apr1$abc$def\nnonsense\n", options: Options{Domain: "example.com"},
			want: []string{
				`{"id":"ann","email":"ann@example.com","passwordHash":"` + bcryptHash + `"}`, `{"email":"bo@example.org","passwordHash":"` + argonHash + `"}`,
				"line 5: the password is stored as Apache MD5", "line 6: it is not of the form",
			},
		},
		"htpasswd without a domain": {content: "ann:" + bcryptHash, want: []string{"line 1: the user name is not an email address; --domain"}},
		"assume verified":           {"email,verified\na@example.com,no\n", Options{AssumeVerified: true}, []string{`"verified":true`}},
		"drop bad hashes":           {"email,password\na@example.com,hunter2\n", Options{DropBadHashes: true}, []string{`{"email":"a@example.com"}`}},
		"a named encoding":          {encode(japanese.ShiftJIS, "email,name\na@example.com,ソニー\n"), Options{Encoding: "shift_jis"}, []string{`"name":"ソニー"`}},
	} {
		t.Run(name, func(t *testing.T) { expectRows(t, c.content, c.options, c.want...) })
	}
}

func TestABadRowIsNamedAndCostsNoOther(t *testing.T) {
	for row, cause := range map[string]string{
		"2,b@example.com,,,,1.08E+20":                               `google_id "1.08E+20" is a number that a spreadsheet`,
		"2,b@example.com,,,,108234567890123000000":                  "reformatted or rounded",
		"2.0,b@example.com,,,,":                                     `id "2.0" is a number`,
		"2 3,b@example.com,,,,":                                     "the id must be",
		"2,nobody,,,,":                                              "the email address is not valid",
		"2,,,,,":                                                    "it has no email address",
		"2,b@example.com,,,maybe,":                                  `verified "maybe" is neither`,
		"2,b@example.com,,," + bcryptHash + ",":                     "the value of verified is neither",
		"2,b@example.com":                                           "it has 2 cells, and the header has 6",
		"2,b@example.com,,,,,extra":                                 "it has 7 cells",
		`2,b@example.com,"open,,,`:                                  "a quoted cell is not closed",
		"2,b@example.com,\xff,,,":                                   "not valid UTF-8",
		"2,b@example.com,,hunter2,,":                                "plain text or an unknown kind",
		"2,b@example.com,,$6$salt$hunter2,,":                        "SHA-512-crypt",
		"2,b@example.com,,pbkdf2_sha256$1$hunter2,,":                "PBKDF2",
		"2,b@example.com,," + strings.Repeat("0f", 16) + ",,":       "stored as MD5",
		"2,b@example.com,,$2b$31" + bcryptHash[6:] + ",,":           "bcrypt cost 31 is above the limit",
		"2,b@example.com,," + bcryptHash[:50] + ",,":                "a damaged bcrypt hash",
		"2,b@example.com," + strings.Repeat("n", maxRecord) + ",,,": "longer than 1 MiB",
		`2,b@example.com,,"` + strings.Replace(argonHash, "t=2", "t=99", 1) + `",,`: "Argon2 cost",
	} {
		content := "id,email,name,password,verified,google_id\n1,a@example.com,\"É,\ntwo lines\",,,\n" + row + "\n3,c@example.com,\"Cy\",,,\n4,d@example.com,Di \"D\" Ü,,,\n"
		rows := readRows(t, content, Options{})
		if len(rows) != 4 || rows[0].Name != "É,\ntwo lines" || rows[2].Name != "Cy" || rows[3].Name != `Di "D" Ü` || rows[3].Line != 6 {
			t.Errorf("%.60s: the other rows suffered: %v", row, rows)
			continue
		}
		if got := show(rows[1]); !strings.HasPrefix(got, "line 4: ") || !strings.Contains(got, cause) || strings.Contains(got, "hunter2") || strings.Contains(got, "abcdef") {
			t.Errorf("%.60s: got %.200s, want line 4 and %q, and nothing of a password", row, got, cause)
		}
	}
}

func TestJSONRowsKnowTheirLines(t *testing.T) {
	expectRows(t, "{broken\n{\"email\":\"a@example.com\"}\n\n[1]\n{\"email\":\"b@example.com\",\"Email\":\"c@example.com\"}\n", Options{},
		"line 1: it is not a whole JSON object", `"a@example.com"`, "line 4: it is not", "line 5: the columns")
	padding := strings.Repeat("  {\n\"email\": \"a@example.com\"\n},\n", 500)
	rows := readRows(t, "[\n"+padding+"{\n\"email\": 5\n},\n\n7]", Options{})
	if got := show(rows[500]) + " " + show(rows[501]); !strings.HasPrefix(got, "line 1502: ") || !strings.Contains(got, "line 1506: ") {
		t.Error(got)
	}
}

func TestAFileThatCannotBeUnderstoodIsRefusedWhole(t *testing.T) {
	const user = `{"email":"a@example.com"}`
	for content, cause := range map[string]string{
		" \n":                            "it is empty",
		"[]":                             "holds no JSON object",
		"PK\x03\x04rest":                 "workbook",
		"\x1f\x8brest":                   "compressed",
		"1,a@example.com,local,password": "is a header",
		"id,login\n1,ann\n":              "--map email=COLUMN with one of: id, login",
		"id,provider,subject\n1,a,b\n":   "no column says whose",
		"email,oauth_id\na@b.example,1":  "none names the provider",
		"[\n" + user + ",\n" + user:      "line 3",
		"[" + user + "]\n[" + user + "]": "more after the end",
		"// users\n" + user:              "JSON with something else before it",
		`[{"name":"` + strings.Repeat("n", 2*maxRecord) + `"}]`:      "longer than 1 MiB",
		encode(charmap.Windows1251, "email,name\na@b.example,Мария"): "--encoding",
	} {
		if _, err := open(content, Options{}); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%.40q: got %v, want %q", content, err, cause)
		}
	}
	for cause, options := range map[string]Options{
		`no column "login"`:     {Map: map[string]string{"name": "login"}},
		"not one of the fields": {Map: map[string]string{"mail": "email"}},
		"attribute's name":      {Attributes: []string{"two words"}},
		"not an encoding":       {Encoding: "klingon"},
		"--format is":           {Format: "xml"},
	} {
		if _, err := open("email\na@example.com\n", options); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}

func TestUnknownColumnsAreListedAndLeftBehind(t *testing.T) {
	content := encode(charmap.Windows1252, "email,name,api_key,attributes,plan\na@example.com,Léa,k,\"{\"\"token\"\":\"\"t\"\"}\",pro\n")
	expectRows(t, content, Options{}, `{"email":"a@example.com","name":"Léa","attributes":{"plan":"pro"}}`)
	file, _ := open(content, Options{})
	said := strings.Join(file.Layout.Assumptions, " ")
	if !slices.Equal(file.Layout.Ignored, []string{"api_key", "attributes"}) || !strings.Contains(said, "count as verified") || !strings.Contains(said, "Windows-1252") || !strings.Contains(said, "new ids") {
		t.Errorf("%+v", file.Layout)
	}
}

func TestAnIgnoredColumnThatMayShutUsersOutIsPointedAt(t *testing.T) {
	file, _ := open("id,email,date_deleted,email_verified_on,deleted_by,confirmation_token\n", Options{})
	said := strings.Join(file.Layout.Assumptions, " ")
	if !strings.Contains(said, "deleted=date_deleted") || !strings.Contains(said, "verified=email_verified_on") || len(file.Layout.Assumptions) != 3 {
		t.Error(said)
	}
}

func TestTimes(t *testing.T) {
	want := time.Date(2024, time.March, 14, 9, 30, 0, 0, time.UTC)
	for _, text := range []string{
		"2024-03-14T09:30:00Z", "2024-03-14 10:30:00.000+01", "2024-03-14 09:30:00 UTC", "2024-03-14T04:30:00-0500", "2024/3/14 9:30",
		"14.03.2024 09:30", "14/03/24 09:30", "3/14/2024 9:30 AM", "1710408600", "1710408600000", "45365.3958333333",
		"Thu Mar 14 2024 10:30:00 GMT+0100 (Central European Standard Time)", "14 Mar 2024 09:30", "Thu, 14 Mar 2024 09:30:00 GMT",
	} {
		if got, err := parseTime(text, ""); err != nil || !got.Equal(want) {
			t.Errorf("%s: got %v, %v", text, got, err)
		}
	}
	for _, never := range []string{"0000-00-00 00:00:00", "0001-01-01T00:00:00Z", "1970-01-01 00:00:00", "0", "NULL"} {
		if yes, _, err := parseFlag(never, ""); yes || err != nil {
			t.Errorf("%s counts as a time: %v", never, err)
		}
	}
	const content = "email,created_at\na@example.com,01/02/2024\n"
	expectRows(t, content, Options{}, "line 2: created_at \"01/02/2024\" can be read day first or month first")
	expectRows(t, content, Options{DateOrder: "dmy"}, "2024-02-01")
	expectRows(t, content, Options{DateOrder: "mdy"}, "2024-01-02")
}
