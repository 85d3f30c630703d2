package userfile

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"

	"github.com/gatehouse/gatehouse/internal/auth"
)

// maxColumns is the most columns, or different keys, in a file.
const maxColumns = 2000

// A field is what a column can mean. Its value is its name in --map.
type field string

const (
	fieldID         field = "id"
	fieldEmail      field = "email"
	fieldName       field = "name"
	fieldFirstName  field = "first_name"
	fieldLastName   field = "last_name"
	fieldPicture    field = "picture"
	fieldHash       field = "password_hash"
	fieldVerified   field = "verified"
	fieldCreated    field = "created"
	fieldState      field = "state"
	fieldActive     field = "active"
	fieldDisabled   field = "disabled"
	fieldDeleted    field = "deleted"
	fieldRoles      field = "roles"
	fieldProvider   field = "provider"
	fieldSubject    field = "subject"
	fieldGoogle     field = "google"
	fieldGitHub     field = "github"
	fieldApple      field = "apple"
	fieldIdentities field = "identities"
	fieldAttributes field = "attributes"
)

// exportedAttributes is a column name that only our own exports have, so that another system's
// attributes, which may hold secrets, are never imported by default.
const exportedAttributes = "gatehouse_attributes"

// usualNames gives each field's columns in normalised form, the likeliest first.
var usualNames = []struct {
	field field
	names string
}{
	{fieldID, "id _id userid localid uuid uid"},
	{fieldEmail, "email emailaddress useremail primaryemail primaryemailaddress mail localemail"},
	{fieldName, "name fullname displayname profilename"},
	{fieldFirstName, "firstname givenname"},
	{fieldLastName, "lastname familyname surname"},
	{fieldPicture, "picture image avatar avatarurl photourl imageurl pictureurl profilepicture photo"},
	{fieldHash, "passwordhash hashedpassword encryptedpassword passworddigest cryptedpassword pwhash passhash password passwd userpass localpassword hash"},
	{fieldVerified, "emailverified emailverifiedat isemailverified verifiedemail emailconfirmed emailconfirmedat isemailconfirmed " +
		"verified isverified verifiedat confirmed isconfirmed confirmedat"},
	{fieldCreated, "createdat created createdon datecreated datejoined insertedat registeredat"},
	{fieldState, "state status accountstatus"},
	{fieldActive, "active isactive enabled isenabled"},
	{fieldDisabled, "disabled isdisabled disabledat banned isbanned bannedat banneduntil blocked isblocked blockedat " +
		"suspended issuspended suspendedat deactivated deactivatedat locked islocked lockedat"},
	{fieldDeleted, "deleted isdeleted deletedat discardedat"},
	{fieldRoles, "roles role"},
	{fieldProvider, "provider oauthprovider authprovider providername identityprovider"},
	{fieldSubject, "subject sub provideraccountid oauthproviderid provideruserid provideruid oauthid oauthsubject oauthuid authproviderid providerid"},
	{fieldGoogle, "googleid googlesub googleuid"},
	{fieldGitHub, "githubid githubuid"},
	{fieldApple, "appleid applesub"},
	{fieldIdentities, "identities provideruserinfo"},
	{fieldAttributes, normalise(exportedAttributes)},
}

// wellKnownAttributes are imported without an --attribute flag.
var wellKnownAttributes = []string{"plan"}

// Fields lists the names that Options.Map takes.
func Fields() (names []string) {
	for _, usual := range usualNames {
		names = append(names, string(usual.field))
	}
	return names
}

// normalise drops case and punctuation, but for a leading underscore: _id and id can be two columns.
func normalise(name string) string {
	letters := strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
	if strings.HasPrefix(name, "_") {
		return "_" + letters
	}
	return letters
}

var knownColumns = func() map[string]field {
	known := map[string]field{}
	for _, usual := range usualNames {
		for name := range strings.FieldsSeq(usual.names) {
			known[name] = usual.field
		}
	}
	return known
}()

func isKnownColumn(name string) bool { return knownColumns[normalise(name)] != "" }

// controlsSignIn reports whether a column can keep a user from signing in.
func controlsSignIn(name string) bool {
	return slices.Contains([]field{fieldVerified, fieldState, fieldActive, fieldDisabled, fieldDeleted}, knownColumns[normalise(name)])
}

// A mapping says which columns hold what. A field can have several that are spelt alike.
type mapping struct {
	names, normalised []string
	fields            map[field][]int
	attributes        map[string][]int
	// use says what each column is read as, if anything.
	use []string
	// identitiesOnly says that the rows hold only linked identities, whose users are in another file or already stored.
	identitiesOnly bool
}

func newMapping(names []string, options Options) (*mapping, error) {
	m := &mapping{names: names, fields: map[field][]int{}, attributes: map[string][]int{}, use: make([]string, len(names))}
	for _, name := range names {
		m.normalised = append(m.normalised, normalise(name))
	}
	if err := m.takeChosen(options.Map); err != nil {
		return nil, err
	}
	if err := m.takeAttributes(options.Attributes); err != nil {
		return nil, err
	}
	_, idChosen := m.fields[fieldID]
	m.takeProviderColumns()
	m.take(fieldEmail, m.usual(fieldEmail))
	// In a table of linked identities, id is the row's own, and must never be taken for a user's.
	owner := m.free("userid", "user", "userobjectid")
	m.identitiesOnly = m.has(fieldSubject) && (!m.has(fieldEmail) || (!idChosen && m.free("userid") != nil && m.free("id", "_id") != nil))
	if m.identitiesOnly {
		m.take(fieldID, owner)
		return m, m.check()
	}
	for _, usual := range usualNames {
		if m.has(fieldName) && (usual.field == fieldFirstName || usual.field == fieldLastName) {
			continue
		}
		m.take(usual.field, m.usual(usual.field))
	}
	for _, name := range wellKnownAttributes {
		if columns := m.free(name); columns != nil && m.attributes[name] == nil {
			m.attributes[name] = m.mark(columns, "attribute "+name)
		}
	}
	return m, m.check()
}

func (m *mapping) has(f field) bool { return len(m.fields[f]) > 0 }

// free tries the names in order, and returns the unused columns of the first name that has any.
func (m *mapping) free(normalised ...string) (columns []int) {
	for _, wanted := range normalised {
		for column, name := range m.normalised {
			if name == wanted && m.use[column] == "" {
				columns = append(columns, column)
			}
		}
		if columns != nil {
			break
		}
	}
	return columns
}

// usual returns a field's likeliest column. For a field that can block sign-in it returns all of them, since any one may do so.
func (m *mapping) usual(f field) (columns []int) {
	for _, usual := range usualNames {
		switch {
		case usual.field != f:
			continue
		case f == fieldState, f == fieldActive, f == fieldDisabled, f == fieldDeleted:
			for name := range strings.FieldsSeq(usual.names) {
				columns = append(columns, m.free(name)...)
			}
		default:
			columns = m.free(strings.Fields(usual.names)...)
		}
	}
	return columns
}

func (m *mapping) mark(columns []int, use string) []int {
	for _, column := range columns {
		m.use[column] = strings.TrimPrefix(m.use[column]+", "+use, ", ")
	}
	return columns
}

// take gives a field its columns, unless the field has been assigned already.
func (m *mapping) take(f field, columns []int) {
	if _, settled := m.fields[f]; !settled && columns != nil {
		m.fields[f] = m.mark(columns, string(f))
	}
}

func (m *mapping) takeProviderColumns() {
	// Better Auth's providerId names the provider; elsewhere it is the subject.
	if m.usual(fieldProvider) == nil && m.free("providerid") != nil && m.free("accountid") != nil {
		m.take(fieldProvider, m.free("providerid"))
		m.take(fieldSubject, m.free("accountid"))
	}
	m.take(fieldProvider, m.usual(fieldProvider))
	m.take(fieldSubject, m.usual(fieldSubject))
	if m.has(fieldProvider) && m.free("id", "_id", "userid") != nil {
		m.take(fieldSubject, m.free("uid")) // OmniAuth
	}
}

// named finds a column that the operator named.
func (m *mapping) named(name string) (columns []int, _ error) {
	if column := slices.Index(m.names, name); column >= 0 {
		return []int{column}, nil
	}
	for column, normalised := range m.normalised {
		if normalised == normalise(name) {
			columns = append(columns, column)
		}
	}
	if columns == nil {
		return nil, fmt.Errorf("it has no column %q; it has %s", name, m.list())
	}
	return columns, nil
}

func (m *mapping) list() string { return strings.Join(m.names[:min(len(m.names), 50)], ", ") }

func (m *mapping) takeChosen(chosen map[string]string) error {
	for _, name := range slices.Sorted(maps.Keys(chosen)) {
		if !slices.Contains(Fields(), name) {
			return fmt.Errorf("--map takes FIELD=COLUMN, and %q is not one of the fields: %s", name, strings.Join(Fields(), ", "))
		}
		m.fields[field(name)] = nil // the entry keeps take from giving the field a column later
		if chosen[name] == "" {
			continue
		}
		columns, err := m.named(chosen[name])
		if err != nil {
			return err
		}
		m.fields[field(name)] = m.mark(columns, name)
	}
	return nil
}

func (m *mapping) takeAttributes(asked []string) error {
	for _, one := range asked {
		name, column, renamed := strings.Cut(one, "=")
		if !renamed {
			column = name
		}
		if !auth.ValidAttributeName(name) {
			return fmt.Errorf("an attribute's name is up to 64 letters, digits and _.-; give it one with --attribute 'NAME=%s'", column)
		}
		columns, err := m.named(column)
		if err != nil {
			return err
		}
		m.attributes[name] = columns
		// A column that is also a field, such as banned, must go on being read as one.
		if !isKnownColumn(column) {
			m.mark(columns, "attribute "+name)
		}
	}
	return nil
}

func (m *mapping) check() error {
	switch {
	case m.has(fieldSubject) && !m.has(fieldProvider):
		return fmt.Errorf("the column %s looks like a provider's subject, but none names the provider; "+
			"use --map provider=COLUMN, or --map google=%[1]s if all are Google's, or --map subject= to leave it out", m.names[m.fields[fieldSubject][0]])
	case m.identitiesOnly && !m.has(fieldID):
		return errors.New("it holds provider links, but no column says whose; use --map id=COLUMN for the user's id, or --map email=COLUMN")
	case !m.identitiesOnly && !m.has(fieldEmail):
		return fmt.Errorf("no column looks like an email address; use --map email=COLUMN with one of: %s", m.list())
	}
	return nil
}
