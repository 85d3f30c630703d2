package gate

import (
	"iter"
	"sync/atomic"

	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/errcode"
)

// Counts counts the decisions of all the gates that share it, for the metrics.
type Counts struct {
	allowed, anonymous, unauthenticated, forbidden, unavailable atomic.Uint64
}

// All yields each decision's name and count.
func (c *Counts) All() iter.Seq2[string, uint64] {
	return func(yield func(string, uint64) bool) {
		for _, decision := range []struct {
			name  string
			count *atomic.Uint64
		}{
			{"admitted", &c.allowed},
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
		c.allowed.Add(1)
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
