package auth

import (
	"strings"
	"sync"

	"github.com/gatehouse/gatehouse/internal/account"
)

// The sizes of a packer's blocks. Each serves a few dozen callers.
const (
	textBlock = 4 << 10
	listBlock = 32
)

const stringBytes, membershipBytes = 16, 56

// A packer moves all that callers point to into blocks that they share, for the
// reason that session.Cache has pages. A block goes with its last caller.
type packer struct {
	mu          sync.Mutex
	text        strings.Builder
	lists       blocks[string]
	memberships blocks[account.Membership]
}

// pack takes a caller that no request has seen yet, and returns about how much it points to.
func (p *packer) pack(c *Caller) (bytes int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	c.Roles, c.attributes = p.lists.copyOf(c.Roles), p.lists.copyOf(c.attributes)
	c.Memberships = p.memberships.copyOf(c.Memberships)

	// The header values go first, so that a request finds them side by side.
	var texts []*string
	for _, list := range [][]string{c.encoded[:], c.Roles, c.attributes} {
		for i := range list {
			texts = append(texts, &list[i])
		}
	}
	for i := range c.Memberships {
		texts = append(texts, (*string)(&c.Memberships[i].Org), (*string)(&c.Memberships[i].Role))
	}
	texts = append(texts, (*string)(&c.ID), (*string)(&c.Email), (*string)(&c.Org.Org), (*string)(&c.Org.Role), (*string)(&c.scope),
		&c.name, &c.onlyHost, (*string)(&c.session.User), (*string)(&c.session.Org), &c.session.Method)
	kept := make(map[string]string, len(texts))
	for _, text := range texts {
		if kept[*text] == "" && *text != "" {
			kept[*text], bytes = p.copyOf(*text), bytes+len(*text)
		}
		*text = kept[*text]
	}
	return bytes + (len(c.Roles)+len(c.attributes))*stringBytes + len(c.Memberships)*membershipBytes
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
