package account

import (
	"errors"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/net/idna"
	"golang.org/x/text/unicode/norm"
)

// Email is an email address in the one spelling that is stored and compared: trimmed,
// lower-cased, with its domain in ASCII. Dots and +tags are kept.
type Email string

// The limits of RFC 5321.
const (
	maxEmailBytes = 254
	maxLocalBytes = 64
)

// errInvalidEmail means that the text is not an email address that we can safely compare.
var errInvalidEmail = errors.New("not a valid email address")

var domainRules = idna.New(idna.MapForLookup(), idna.BidiRule(), idna.VerifyDNSLength(true), idna.Transitional(false))

// ParseEmail returns the stored spelling of an email address as a person typed it.
func ParseEmail(typed string) (Email, error) {
	typed = strings.TrimSpace(typed)
	if len(typed) > 4*maxEmailBytes {
		return "", errInvalidEmail
	}
	local, domain, _ := strings.Cut(typed, "@")
	local, ok := lowerCase(local)
	if !ok || !validLocalPart(local) {
		return "", errInvalidEmail
	}
	domain, err := ParseDomain(domain)
	if err != nil || len(local)+1+len(domain) > maxEmailBytes {
		return "", errInvalidEmail
	}
	return Email(local + "@" + domain), nil
}

// ParseDomain returns the stored spelling of a mail domain.
func ParseDomain(typed string) (string, error) {
	invalid := errors.New("not a valid mail domain")
	lower, ok := lowerCase(typed)
	if !ok || strings.HasSuffix(lower, ".") || (!strings.Contains(lower, ".") && lower != "localhost") {
		return "", invalid
	}
	ascii, err := domainRules.ToASCII(lower)
	if err != nil {
		return "", invalid
	}
	// IDNA drops invisible characters and maps others; what it had to change is refused.
	if back, err := domainRules.ToUnicode(ascii); err != nil || (lower != ascii && lower != back) {
		return "", invalid
	}
	return ascii, nil
}

// Domain returns the part after the @.
func (e Email) Domain() string {
	_, domain, _ := strings.Cut(string(e), "@")
	return domain
}

// lowerCase refuses characters that would fold into others, such as the Kelvin
// sign into k: their mailbox may belong to someone else.
func lowerCase(text string) (string, bool) {
	for _, r := range text {
		if r < utf8.RuneSelf {
			continue
		}
		lower := unicode.ToLower(r)
		if r == utf8.RuneError || !norm.NFKC.IsNormalString(string(r)) || (lower != r && unicode.ToUpper(lower) != r) {
			return "", false
		}
	}
	return norm.NFC.String(strings.ToLower(text)), true
}

func validLocalPart(local string) bool {
	for atom := range strings.SplitSeq(local, ".") {
		if atom == "" || strings.ContainsFunc(atom, notInAtom) {
			return false
		}
	}
	return len(local) <= maxLocalBytes && !reroutes.MatchString(local)
}

// reroutes matches what some mail servers read as another email address: an encoded word,
// user%host.example and host.example!user. Its mail would not prove the domain.
var reroutes = regexp.MustCompile(`=\?.*\?=|%.*\.|\..*!`)

func notInAtom(r rune) bool {
	if unicode.In(r, unicode.Other_Default_Ignorable_Code_Point, unicode.Variation_Selector) {
		return true
	}
	return !unicode.In(r, unicode.Letter, unicode.Digit, unicode.Mark) && !strings.ContainsRune("!#$%&'*+-/=?^_`{|}~", r)
}
