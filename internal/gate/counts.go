package gate

import (
	"iter"
	"sync/atomic"

	"github.com/gatehouse/gatehouse/internal/auth"
)

// Counts tallies the decisions of every gate that is given it.
type Counts struct {
	admitted, anonymous, unauthenticated, forbidden, unavailable atomic.Uint64
}

// All yields each decision's name and count.
func (c *Counts) All() iter.Seq2[string, uint64] {
	return func(yield func(string, uint64) bool) {
		_ = yield("admitted", c.admitted.Load()) && yield("anonymous", c.anonymous.Load()) &&
			yield("unauthenticated", c.unauthenticated.Load()) && yield("forbidden", c.forbidden.Load()) &&
			yield("unavailable", c.unavailable.Load())
	}
}

func (c *Counts) add(caller *auth.Caller, err error) {
	switch {
	case err == nil && caller != nil:
		c.admitted.Add(1)
	case err == nil:
		c.anonymous.Add(1)
	case auth.CodeOf(err) == auth.ErrUnauthenticated:
		c.unauthenticated.Add(1)
	case auth.CodeOf(err) == auth.ErrUnavailable:
		c.unavailable.Add(1)
	default:
		c.forbidden.Add(1)
	}
}
