package auth

import (
	"net/url"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
)

const (
	maxNameLength = 200
	maxPictureURL = 2048
	// MaxRoles is the most site-wide roles that a user can have.
	MaxRoles = 64
)

var roleForm = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.:/-]{0,63}$`)

// ValidRole reports whether a name can be a site-wide role.
func ValidRole(role string) bool { return roleForm.MatchString(role) }

// ParseRoles returns the roles sorted and without duplicates, or errcode.InvalidRole.
func ParseRoles(roles []string) ([]string, error) {
	roles = slices.Compact(slices.Sorted(slices.Values(roles)))
	if len(roles) > MaxRoles || slices.ContainsFunc(roles, func(role string) bool { return !ValidRole(role) }) {
		return nil, errcode.InvalidRole
	}
	return roles, nil
}

// IsUTF8WithoutNUL reports whether a value is valid UTF-8 without NUL bytes, which every store can hold.
func IsUTF8WithoutNUL(value string) bool {
	return utf8.ValidString(value) && !strings.ContainsRune(value, 0)
}

func parseEmail(typed string) (account.Email, error) {
	email, err := account.ParseEmail(typed)
	if err != nil {
		return "", errcode.InvalidEmail
	}
	return email, nil
}

func parseName(typed string) (string, error) {
	name := strings.TrimSpace(typed)
	if name != SanitiseName(name) {
		return "", errcode.InvalidName
	}
	return name, nil
}

// SanitiseName trims and shortens a name from a provider or an import, where nobody can be asked to correct it.
func SanitiseName(name string) string {
	runes := []rune(strings.TrimSpace(strings.ReplaceAll(name, "\x00", "")))
	return strings.TrimSpace(string(runes[:min(len(runes), maxNameLength)]))
}

// SanitisePicture returns a picture's URL, or "" if an app could not safely put it in an image tag.
func SanitisePicture(pictureURL string) string {
	parsed, err := url.Parse(pictureURL)
	if err != nil || len(pictureURL) > maxPictureURL || (parsed.Scheme != "https" && parsed.Scheme != "http") || strings.ContainsAny(pictureURL, "\"<> ") {
		return ""
	}
	return pictureURL
}

func parseOrgName(typed string) (string, error) {
	name, err := parseName(typed)
	if err != nil || name == "" || strings.ContainsFunc(name, unicode.IsControl) {
		return "", errcode.InvalidOrgName
	}
	return name, nil
}

func parseUser(email, name string, roles []string) (user account.User, err error) {
	if user.Email, err = parseEmail(email); err != nil {
		return user, err
	}
	if user.Name, err = parseName(name); err != nil {
		return user, err
	}
	user.Roles, err = ParseRoles(roles)
	return user, err
}

var attributeNameForm = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$`)

const (
	// MaxAttributes is the most attributes that a user can have.
	MaxAttributes = 64
	// MaxAttributeBytes is the greatest length of an attribute's value.
	MaxAttributeBytes = 1024
)

// ValidAttributeName reports whether an attribute can have that name.
func ValidAttributeName(name string) bool { return attributeNameForm.MatchString(name) }

// CheckAttributes returns errcode.InvalidAttribute if there are too many attributes, or if a name or a value is invalid.
func CheckAttributes(attributes map[string]string) error {
	for name, value := range attributes {
		if !ValidAttributeName(name) || len(value) > MaxAttributeBytes || !IsUTF8WithoutNUL(value) {
			return errcode.InvalidAttribute
		}
	}
	if len(attributes) > MaxAttributes {
		return errcode.InvalidAttribute
	}
	return nil
}

// MaxPage is the most records that one call lists.
const MaxPage = 1000

func pageSize(asked int) int { return min(max(asked, 1), MaxPage) }
