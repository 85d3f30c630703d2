package adminrpc

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
)

// ListEvents lists audit events, newest first. A Limit of zero lists all.
var ListEvents = defineList("audit", func(ctx context.Context, g *Gateway, filter account.EventFilter, emit func(account.Event) error) error {
	for wanted, listed := filter.Limit, 0; wanted == 0 || listed < wanted; {
		filter.Limit = auth.MaxPage
		if wanted > 0 {
			filter.Limit = wanted - listed
		}
		events, err := g.Admin.Events(ctx, filter)
		if err != nil {
			return err
		}
		if len(events) == 0 {
			return nil
		}
		if err := emitAll(events, emit); err != nil {
			return err
		}
		listed += len(events)
		filter.Before = events[len(events)-1].Seq
	}
	return nil
})
