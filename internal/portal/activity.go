package portal

import (
	"cmp"
	"errors"
	"strconv"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/auth"
)

// readEvents returns the page of events that the query asks for.
func readEvents(rc *requestContext, read func(account.EventFilter) ([]account.Event, error)) ([]account.Event, pager, error) {
	size, badSize := rc.pageSize()
	before, badCursor := strconv.ParseUint(cmp.Or(rc.filter("before"), "0"), 10, 63)
	since, badSince := parseTimeFilter(rc.filter("since"), 0)
	until, badUntil := parseTimeFilter(rc.filter("until"), 1)
	if errors.Join(badSize, badCursor, badSince, badUntil) != nil {
		return nil, pager{}, errFilter
	}
	events, err := read(account.EventFilter{
		User: account.UserID(rc.filter("user")), Kind: rc.filter("kind"), Since: since, Until: until, Before: before, Limit: size + 1,
	})
	events, paging := paged(rc, events, size, "before", func(event account.Event) string { return strconv.FormatUint(event.Seq, 10) })
	return events, paging, err
}

// parseTimeFilter reads an RFC 3339 time, or a date in UTC. It adds days to a date, so that "until" can include that whole day.
func parseTimeFilter(typed string, days int) (time.Time, error) {
	if typed == "" {
		return time.Time{}, nil
	}
	if date, err := time.Parse(time.DateOnly, typed); err == nil {
		return date.AddDate(0, 0, days), nil
	}
	return time.Parse(time.RFC3339, typed)
}

type eventsPage struct {
	Events []auth.NamedEvent `json:"events"`
	Kinds  []audit.Kind      `json:"-"`
	pager
}

func showEvents(rc *requestContext, admin *auth.Admin) error {
	events, paging, err := readEvents(rc, func(filter account.EventFilter) ([]account.Event, error) { return admin.Events(rc.ctx, filter) })
	page := eventsPage{Kinds: audit.Kinds, pager: paging}
	if err == nil {
		page.Events, err = admin.NameEvents(rc.ctx, events)
	}
	return showList(rc, "admin-events", page, notFoundAs(errNoSuchUser, err))
}

// An ownEvent is an audit event as its own user sees it. It shows that someone else acted, but not who.
type ownEvent struct {
	At       time.Time `json:"at"`
	Kind     string    `json:"kind"`
	Provider string    `json:"provider,omitempty"`
	Address  string    `json:"address,omitempty"`
	Reason   string    `json:"reason,omitempty"`
	ByOther  bool      `json:"byOther"`
}

type activityPage struct {
	Events []ownEvent `json:"events"`
	pager
}

func showActivity(rc *requestContext) error {
	events, paging, err := readEvents(rc, func(filter account.EventFilter) ([]account.Event, error) {
		return rc.SelfService.OwnEvents(rc.ctx, rc.principal, filter)
	})
	page := activityPage{Events: []ownEvent{}, pager: paging}
	for _, event := range events {
		// OwnEvents blanks the IP address when someone else acted, and a command has none, so an empty one means ByOther.
		page.Events = append(page.Events, ownEvent{event.At, event.Kind, event.Provider, event.Address, event.Reason, event.Address == ""})
	}
	return showList(rc, "activity", page, err)
}
