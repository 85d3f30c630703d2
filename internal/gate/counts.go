package gate

import (
	"iter"
	"sync/atomic"

	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/errcode"
)

// Counts tallies the decisions of every gate that is given it.
type Counts struct {
	admitted, anonymous, unauthenticated, forbidden, unavailable atomic.Uint64
}

// All yields each decision's name and count.
func (c *Counts) All() iter.Seq2[string, uint64] {
	return func(yield func(string, uint64) bool) {
		for _, decision := range []struct {
			name  string
			count *atomic.Uint64
		}{
			{"admitted", &c.admitted},
			{"anonymous", &c.anonymous},
			{"unauthenticated", &c.unauthenticated},
			{"forbidden", &c.forbidden},
			{"unavailable", &c.unavailable},
		} {
			if !yield(decision.name, decision.count.Load()) {
				return
			}
		}
	}
}

func (c *Counts) add(principal *auth.Principal, err error) {
	switch {
	case err == nil && principal != nil:
		c.admitted.Add(1)
	case err == nil:
		c.anonymous.Add(1)
	case errcode.Of(err) == errcode.Unauthenticated:
		c.unauthenticated.Add(1)
	case errcode.Of(err) == errcode.Unavailable:
		c.unavailable.Add(1)
	default:
		c.forbidden.Add(1)
	}
}
