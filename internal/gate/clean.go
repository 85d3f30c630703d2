package gate

import (
	"io"
	"net/http"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/site"
)

// clean removes what the app must not get from a client: everything that a Sanitizer removes, and the gateway's own cookies and tokens.
func (g *Gate) clean(r *http.Request) {
	sanitizer := Sanitizer{identity: g.identity}
	for name, lines := range r.Header {
		sanitizer.cleanHeader(r.Header, name, lines)
	}
	sanitizer.cleanTrailer(r)
	removeOwnCredentials(r.Header)
}

func removeOwnCredentials(header http.Header) {
	if lines := header["Cookie"]; lines != nil {
		replace(header, "Cookie", withoutItems(lines, ";", isOwnCookie))
	}
	if lines := header["Authorization"]; lines != nil {
		replace(header, "Authorization", withoutOwnTokens(lines))
	}
}

// A trailerCleaningBody cleans the trailer again when the body ends. Only then does the server add the
// trailer fields that the client sent, whether or not it announced them.
type trailerCleaningBody struct {
	io.ReadCloser
	trailer  http.Header
	identity *nameSet
}

func (b *trailerCleaningBody) Read(data []byte) (int, error) {
	n, err := b.ReadCloser.Read(data)
	if err != nil {
		b.identity.removeFrom(b.trailer)
	}
	return n, err
}

func replace(header http.Header, name string, lines []string) {
	if len(lines) == 0 {
		delete(header, name)
	} else {
		header[name] = lines
	}
}

func isOwnCookie(pair string) bool {
	name, _, _ := strings.Cut(pair, "=")
	return site.IsOwnCookie(strings.TrimSpace(name))
}

func withoutOwnTokens(lines []string) []string {
	return slices.DeleteFunc(lines, func(line string) bool { return site.BearerToken(line) != "" })
}

// withoutItems removes items from header lines, in place. The other items are kept byte for byte.
func withoutItems(lines []string, separator string, unwanted func(string) bool) []string {
	kept := lines[:0]
	for _, line := range lines {
		if rest := withoutItemsIn(line, separator, unwanted); rest != "" || line == "" {
			kept = append(kept, rest)
		}
	}
	return kept
}

// withoutItemsIn allocates only if it removes an item from between two that it keeps.
func withoutItemsIn(line, separator string, unwanted func(string) bool) string {
	var buffer [4]string
	runs, runStart, itemStart := buffer[:0], 0, 0
	for item := range strings.SplitSeq(line, separator) {
		next := itemStart + len(item) + len(separator)
		if unwanted(strings.TrimSpace(item)) {
			if runStart < itemStart {
				runs = append(runs, line[runStart:itemStart-len(separator)])
			}
			runStart = next
		}
		itemStart = next
	}
	if runStart == 0 {
		return line
	}
	if runStart < itemStart {
		runs = append(runs, line[runStart:])
	}
	return strings.TrimLeft(strings.Join(runs, separator), " \t")
}
