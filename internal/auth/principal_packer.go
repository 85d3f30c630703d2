package auth

import (
	"strings"
	"sync"

	"github.com/gatehouse/gatehouse/internal/account"
)

// These are the sizes of a packer's blocks. Each block serves a few dozen principals.
const (
	textBlock = 4 << 10
	listBlock = 32
)

// These are the sizes of a string header and of an account.Membership, for estimating memory use.
const stringBytes, membershipBytes = 16, 64

// A packer moves the strings and slices of cached principals into shared blocks, so that the garbage collector has fewer objects
// to mark, as with the pages of session.Cache. A block is freed with the last principal that uses it.
type packer struct {
	mu          sync.Mutex
	text        strings.Builder
	lists       blocks[string]
	memberships blocks[account.Membership]
}

// pack changes the principal, so no request may have seen it yet. It returns roughly how many bytes the principal points to.
func (p *packer) pack(principal *Principal) (bytes int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	principal.Roles, principal.attributes = p.lists.copyOf(principal.Roles), p.lists.copyOf(principal.attributes)
	principal.Memberships = p.memberships.copyOf(principal.Memberships)

	// The header values go first, so that they are next to each other when a request reads them.
	var texts []*string
	for _, list := range [][]string{principal.encoded[:], principal.Roles, principal.attributes} {
		for i := range list {
			texts = append(texts, &list[i])
		}
	}
	for i := range principal.Memberships {
		texts = append(texts, (*string)(&principal.Memberships[i].Org), (*string)(&principal.Memberships[i].Role))
	}
	texts = append(texts, (*string)(&principal.UserID), (*string)(&principal.Email), (*string)(&principal.Org.Org), (*string)(&principal.Org.Role), (*string)(&principal.scope),
		&principal.name, &principal.onlyHost, (*string)(&principal.session.User), (*string)(&principal.session.Org), &principal.session.Method)
	kept := make(map[string]string, len(texts))
	for _, text := range texts {
		if kept[*text] == "" && *text != "" {
			kept[*text] = p.copyOf(*text)
			bytes += len(*text)
		}
		*text = kept[*text]
	}
	return bytes + (len(principal.Roles)+len(principal.attributes))*stringBytes + len(principal.Memberships)*membershipBytes
}

func (p *packer) copyOf(text string) string {
	if p.text.Cap()-p.text.Len() < len(text) {
		p.text.Reset()
		p.text.Grow(max(textBlock, len(text)))
	}
	p.text.WriteString(text)
	return p.text.String()[p.text.Len()-len(text):]
}

// blocks hands out short slices of longer ones.
type blocks[T any] struct {
	free []T
}

func (b *blocks[T]) copyOf(list []T) []T {
	n := len(list)
	if n == 0 {
		return nil
	}
	if len(b.free) < n {
		b.free = make([]T, max(listBlock, n))
	}
	copied := append(b.free[:0:n], list...)
	b.free = b.free[n:]
	return copied
}
