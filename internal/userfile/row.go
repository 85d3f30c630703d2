package userfile

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/password"
)

var states = map[string]account.State{
	"active": account.Active, "enabled": account.Active,
	"disabled": account.Disabled, "inactive": account.Disabled, "suspended": account.Disabled, "banned": account.Disabled,
	"blocked": account.Disabled, "locked": account.Disabled, "deactivated": account.Disabled,
	"deleted": account.Deleted, "removed": account.Deleted,
}

// otherProviderNames maps other systems' provider names to Gatehouse's. An empty name means a password, which is not a provider.
var otherProviderNames = map[string]string{
	"local": "", "email": "", "password": "", "credential": "", "credentials": "", "auth0": "",
	"google.com": "google", "google-oauth2": "google", "google_oauth2": "google", "github.com": "github", "apple.com": "apple",
}

// A rowReader turns one record into a row. It keeps the first problem, so that its steps need not each check.
type rowReader struct {
	*File
	cells []string
	Row
}

func (f *File) read(from record) Row {
	r := rowReader{File: f, cells: from.cells, Row: Row{Line: from.line, Problem: from.problem}}
	if r.Problem != nil {
		return r.Row
	}
	r.ID = account.UserID(r.key(fieldID))
	r.IdentitiesOnly = f.mapping.identitiesOnly
	r.readIdentities()
	switch {
	case !r.IdentitiesOnly:
		r.readUser()
	case r.ID == "":
		r.fail(errors.New("it does not say whose link it is"))
	}
	if r.Problem == nil {
		r.Problem = r.Normalise()
	}
	return r.Row
}

func (r *rowReader) fail(problem error) { r.Problem = cmp.Or(r.Problem, problem) }

// failIn shows the value unless it could be a hash that has slipped into the wrong column.
func (r *rowReader) failIn(column int, value string, problem error) {
	if len(value) > 31 || strings.ContainsAny(value, "${") {
		r.fail(fmt.Errorf("the value of %s %w", r.mapping.names[column], problem))
		return
	}
	r.fail(fmt.Errorf("%s %q %w", r.mapping.names[column], value, problem))
}

// cell returns the one value that the columns hold between them.
func (r *rowReader) cell(columns []int) (value string, column int) {
	for _, other := range columns {
		switch next := r.cells[other]; {
		case !utf8.ValidString(next):
			r.fail(errNotUTF8)
		case value == "":
			value, column = next, other
		case next != "" && next != value:
			r.fail(fmt.Errorf("the columns %s and %s disagree; rename one, or choose with --map", r.mapping.names[column], r.mapping.names[other]))
		}
	}
	return value, column
}

func (r *rowReader) text(f field) string {
	value, _ := r.cell(r.mapping.fields[f])
	return value
}

func (r *rowReader) key(f field) string {
	value, column := r.cell(r.mapping.fields[f])
	if f != fieldID && saysNothing(value) {
		return ""
	}
	key, err := parseKey(value)
	if err != nil {
		r.failIn(column, value, err)
	}
	return key
}

func (r *rowReader) flag(columns ...int) (yes bool, since time.Time) {
	value, column := r.cell(columns)
	yes, since, err := parseFlag(value, r.options.DateOrder)
	if err != nil {
		r.failIn(column, value, err)
	}
	return yes, since
}

func (r *rowReader) readUser() {
	r.Email, r.Picture = account.Email(r.text(fieldEmail)), r.text(fieldPicture)
	r.Name = tidyName(cmp.Or(r.text(fieldName), r.text(fieldFirstName)+" "+r.text(fieldLastName)))
	if _, isHtpasswd := r.format.(htpasswd); r.ID == "" && r.mapping.has(fieldID) && !isHtpasswd {
		r.Notes = append(r.Notes, "it has no id, so a new user gets a new one")
	}
	if r.mapping.has(fieldVerified) {
		verified, since := r.flag(r.mapping.fields[fieldVerified]...)
		r.Verified, r.VerifiedAt = new(verified || r.options.AssumeVerified), since
	}
	var err error
	value, column := r.cell(r.mapping.fields[fieldCreated])
	if r.CreatedAt, err = parseTime(value, r.options.DateOrder); err != nil {
		r.failIn(column, value, fmt.Errorf("%w, or leave the column out with --map created=", err))
	}
	value, column = r.cell(r.mapping.fields[fieldRoles])
	if r.Roles, err = parseList(value); err != nil {
		r.failIn(column, value, err)
	}
	r.readState()
	r.readHash()
	r.readAttributes()
}

// readState sets the strictest state that any column gives.
func (r *rowReader) readState() {
	order := []account.State{"", account.Active, account.Disabled, account.Deleted}
	atLeast := func(state account.State) {
		r.State = order[max(slices.Index(order, r.State), slices.Index(order, state))]
	}
	for _, f := range []field{fieldState, fieldActive, fieldDisabled, fieldDeleted} {
		for _, column := range r.mapping.fields[f] {
			value := r.cells[column]
			if saysNothing(value) {
				continue
			}
			if f == fieldState {
				if states[strings.ToLower(value)] == "" {
					r.failIn(column, value, errors.New("is not active, disabled or deleted; if the column means something else, leave it out with --map state="))
				}
				atLeast(states[strings.ToLower(value)])
				continue
			}
			switch yes, _ := r.flag(column); {
			case yes && f == fieldDeleted:
				atLeast(account.Deleted)
			case yes && f == fieldDisabled, !yes && f == fieldActive:
				atLeast(account.Disabled)
			default:
				atLeast(account.Active)
			}
		}
	}
}

func (r *rowReader) readHash() {
	hash := unwrapHash(r.text(fieldHash))
	if hash == "" {
		return
	}
	err := password.CheckHash(hash)
	if errors.Is(err, password.ErrUnknownHash) {
		err = unsupportedHash(hash)
	}
	switch {
	case err == nil:
		r.PasswordHash = hash
	case r.options.DropBadHashes:
		r.Notes = append(r.Notes, "left without a password: "+err.Error())
	default:
		r.fail(fmt.Errorf("%w; --drop-bad-hashes imports the user without a password", err))
	}
}

func (r *rowReader) readAttributes() {
	if all, column := r.cell(r.mapping.fields[fieldAttributes]); all != "" && json.Unmarshal([]byte(all), &r.Attributes) != nil {
		r.failIn(column, all, errors.New("is not a JSON object of strings"))
	}
	for _, name := range r.attributeNames {
		if value, _ := r.cell(r.mapping.attributes[name]); value != "" {
			if r.Attributes == nil {
				r.Attributes = map[string]string{}
			}
			r.Attributes[name] = value
		}
	}
	maps.DeleteFunc(r.Attributes, func(_, value string) bool { return value == "" })
}

func (r *rowReader) readIdentities() {
	if r.mapping.has(fieldSubject) {
		r.addIdentity(account.IdentityKey{Provider: r.text(fieldProvider), Subject: r.key(fieldSubject)})
	}
	for _, f := range []field{fieldGoogle, fieldGitHub, fieldApple} {
		if subject := r.key(f); subject != "" {
			r.addIdentity(account.IdentityKey{Provider: string(f), Subject: subject})
		}
	}
	list, column := r.cell(r.mapping.fields[fieldIdentities])
	var identities []object
	if list != "" && json.Unmarshal([]byte(list), &identities) != nil {
		r.failIn(column, list, errors.New("is not a JSON array of providers and subjects; leave it out with --map identities="))
	}
	for _, identity := range identities {
		member := func(names ...string) (text string) {
			for _, name := range names {
				if text, _ = scalar(identity[name]); text != "" {
					break
				}
			}
			return text
		}
		// Auth0's user_id is the subject. Where the identity has an id of its own, it is the owner's.
		subject := member("subject", "sub", "providerAccountId", "provider_id", "rawId")
		if subject == "" && member("id") == "" {
			subject = member("user_id")
		}
		issuer := member("issuer")
		if issuer == "" { // without one it is not an export of ours, whose subjects are exact
			var err error
			if subject, err = parseKey(subject); err != nil {
				r.failIn(column, list, err)
			}
		}
		r.addIdentity(account.IdentityKey{Provider: member("provider", "providerId"), Issuer: issuer, Subject: subject})
	}
}

func (r *rowReader) addIdentity(identity account.IdentityKey) {
	identity.Provider = strings.ToLower(identity.Provider)
	renamed, isRenamed := r.providers[identity.Provider]
	if !isRenamed && identity.Issuer == "" {
		renamed, isRenamed = otherProviderNames[identity.Provider]
	}
	if isRenamed {
		identity.Provider = renamed
	}
	switch {
	case isRenamed && renamed == "", identity.Subject == "" && saysNothing(identity.Provider), slices.Contains(r.Identities, identity):
		return // the provider is left out, the cells are empty, or the row already has this identity
	case identity.Provider == "":
		r.fail(errors.New("it has a subject, but no provider"))
	case identity.Subject == "" && !r.IdentitiesOnly:
		r.Notes = append(r.Notes, "it names a provider but no subject, so no link is made")
	default:
		r.Identities = append(r.Identities, identity)
	}
}
