package auth

import (
	"cmp"
	"context"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/password"
)

const (
	maxNameLength = 200
	maxPictureURL = 2048
	maxRoles      = 64
)

var roleForm = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.:/-]{0,63}$`)

// ValidRole reports whether a name can be a site-wide role.
func ValidRole(role string) bool { return roleForm.MatchString(role) }

func parseRoles(roles []string) ([]string, error) {
	roles = slices.Compact(slices.Sorted(slices.Values(roles)))
	if len(roles) > maxRoles || slices.ContainsFunc(roles, func(role string) bool { return !ValidRole(role) }) {
		return nil, errcode.InvalidRole
	}
	return roles, nil
}

// IsText reports whether every store can take a value.
func IsText(value string) bool { return utf8.ValidString(value) && !strings.ContainsRune(value, 0) }

func parseEmail(typed string) (account.Email, error) {
	email, err := account.ParseEmail(typed)
	if err != nil {
		return "", errcode.InvalidEmail
	}
	return email, nil
}

func parseName(typed string) (string, error) {
	name := strings.TrimSpace(typed)
	if name != sanitiseName(name) {
		return "", errcode.InvalidName
	}
	return name, nil
}

// sanitiseName makes a provider's name storable; the person cannot be asked to correct it.
func sanitiseName(name string) string {
	runes := []rune(strings.TrimSpace(strings.ReplaceAll(name, "\x00", "")))
	return strings.TrimSpace(string(runes[:min(len(runes), maxNameLength)]))
}

// sanitisePicture drops what an app could not safely put in an image tag.
func sanitisePicture(address string) string {
	parsed, err := url.Parse(address)
	if err != nil || len(address) > maxPictureURL || (parsed.Scheme != "https" && parsed.Scheme != "http") || strings.ContainsAny(address, "\"<> ") {
		return ""
	}
	return address
}

var passwordErrorCodes = map[error]errcode.Code{
	password.ErrTooShort: errcode.PasswordTooShort,
	password.ErrTooLong:  errcode.PasswordTooLong,
	password.ErrCommon:   errcode.PasswordCommon,
	password.ErrIsEmail:  errcode.PasswordIsEmail,
}

// hashNewPassword judges a chosen password and hashes it. Both take a worker.
func (s *Service) hashNewPassword(ctx context.Context, chosen string, email account.Email) (hash string, err error) {
	if !s.config.Passwords {
		return "", errcode.PasswordsOff
	}
	err = s.deps.Hashers.Do(ctx, func(hasher password.Hasher) error {
		if err := password.CheckNew(chosen, string(email), s.config.MinPasswordLength); err != nil {
			return cmp.Or(passwordErrorCodes[err], errcode.PasswordCommon)
		}
		hash = hasher.Hash(chosen)
		return nil
	})
	return hash, err
}
