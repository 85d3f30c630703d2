package password

import (
	"errors"
	"strings"
	"unicode/utf8"

	"github.com/trustelem/zxcvbn"
	"golang.org/x/text/unicode/norm"
)

// Lengths, in Unicode code points after normalisation.
const (
	DefaultMinLength = 12
	LowestMinLength  = 8
	HighestMinLength = 64
	maxLength        = 256
)

const (
	// estimatedLength bounds the estimator's work. No longer password is among the common ones.
	estimatedLength = 32
	// commonGuesses is how far down an attacker's list a password must be.
	commonGuesses = 1e6
)

// Why a new password is refused.
var (
	ErrTooShort = errors.New("the password is too short")
	ErrTooLong  = errors.New("the password is too long")
	ErrCommon   = errors.New("the password is very common")
	ErrIsEmail  = errors.New("the password is the email address")
)

// CheckNew checks a password that the owner of an email address has chosen. It follows NIST SP 800-63B: length and a check against
// common choices, and no rules on composition.
func CheckNew(password, email string, minLength int) error {
	password = norm.NFC.String(password)
	length := utf8.RuneCountInString(password)
	local, _, _ := strings.Cut(email, "@")
	trimmed := strings.TrimSpace(password)
	switch {
	case length > maxLength:
		return ErrTooLong
	case length < minLength:
		return ErrTooShort
	case strings.EqualFold(trimmed, email), strings.EqualFold(trimmed, local):
		return ErrIsEmail
	case isCommon(password, email):
		return ErrCommon
	}
	return nil
}

// isCommon reports whether a password is easy to guess. Of one that repeats itself, only the repeated part counts.
func isCommon(password, email string) bool {
	if password == "" {
		return true
	}
	part := password[:strings.Index((password + password)[1:], password)+1]
	return utf8.RuneCountInString(part) <= estimatedLength && zxcvbn.PasswordStrength(part, []string{email}).Guesses < commonGuesses
}
