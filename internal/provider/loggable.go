package provider

import (
	"context"
	"errors"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

const (
	maxErrorLength = 600
	redacted       = "[redacted]"
)

// opaque matches what looks like a credential, in whatever encoding a provider
// echoes it. It spares tenant ids and other UUIDs, which have hyphens.
var opaque = regexp.MustCompile(`[A-Za-z0-9_+=%]{32,}`)

// secrets collects the values of one call that must stay out of its error.
type secrets []string

func (s *secrets) add(values ...string) { *s = append(*s, values...) }

// loggable rewrites err as one bounded line without the secrets. Of the wrapped
// errors only the sentinels stay reachable: the others may hold whole responses.
func (s *secrets) loggable(err error) error {
	if err == nil {
		return nil
	}
	// One pass, longest first: a short value must not break up a longer one.
	var pairs []string
	for _, secret := range slices.SortedFunc(slices.Values(*s), func(a, b string) int { return len(b) - len(a) }) {
		if secret != "" {
			pairs = append(pairs, secret, redacted, url.QueryEscape(secret), redacted)
		}
	}
	text := opaque.ReplaceAllLiteralString(strings.NewReplacer(pairs...).Replace(err.Error()), redacted)
	if len(text) > maxErrorLength {
		text = text[:maxErrorLength] + "..."
	}
	safe := &loggableError{text: strings.Map(printable, strings.ToValidUTF8(text, ""))}
	for _, kind := range []error{ErrCancelled, ErrUnavailable, ErrEmailUnverified, ErrNotAllowed, context.Canceled} {
		if errors.Is(err, kind) {
			safe.kinds = append(safe.kinds, kind)
		}
	}
	return safe
}

func printable(r rune) rune {
	if unicode.IsPrint(r) {
		return r
	}
	return ' '
}

type loggableError struct {
	text  string
	kinds []error
}

func (e *loggableError) Error() string   { return e.text }
func (e *loggableError) Unwrap() []error { return e.kinds }
