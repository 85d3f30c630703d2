package site

import "strings"

// MaxReturnURL is the greatest length of a return URL, in bytes.
const MaxReturnURL = 8 << 10

// ReturnURL returns rd, byte for byte, if a browser sent there would stay on
// a site that shares the sign-in. Otherwise it returns "/".
func (s *Site) ReturnURL(rd string) string {
	// Browsers drop tabs and line breaks, and read a backslash as a slash.
	beforeQuery := rd[:indexAny(rd, "?#")]
	if len(rd) > MaxReturnURL || strings.ContainsFunc(rd, isControl) || strings.Contains(beforeQuery, `\`) {
		return "/"
	}
	if strings.HasPrefix(rd, "/") && !strings.HasPrefix(rd, "//") {
		return rd
	}
	if origin, _ := SplitOrigin(rd); !strings.ContainsFunc(origin, notPlainInOrigin) {
		if parsed, err := ParseOrigin(origin); err == nil && s.trusts(parsed) {
			return rd
		}
	}
	return "/"
}

func indexAny(text, chars string) int {
	if i := strings.IndexAny(text, chars); i >= 0 {
		return i
	}
	return len(text)
}

func isControl(r rune) bool { return r < ' ' || r == 0x7f }

// notPlainInOrigin reports whether browsers would decode, map or reinterpret a character of an origin before they connect.
func notPlainInOrigin(r rune) bool { return r > '~' || r == '%' || r == '@' }
