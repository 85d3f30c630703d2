package command

import (
	"context"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/adminrpc"
	"github.com/gatehouse/gatehouse/internal/audit"
)

func (t *Tree) auditCommand() *cobra.Command {
	var filter account.EventFilter
	var since, until string
	long := "A time is a date in UTC, an RFC 3339 time, or an age such as 90m, 12h or 7d.\n\nKinds, in any case and with or without AUTH_:"
	for _, kind := range audit.Kinds {
		long += "\n  " + string(kind)
	}
	cmd := t.Command(Spec{
		Use: "audit", Short: "List audit events, newest first", Long: long,
		Examples: []string{"audit --user ada@example.com --since 7d", "audit --kind login_failed --since 2030-01-01 --limit 0 --json"},
	}, func(_ context.Context, r *Run) (err error) {
		if filter.Since, err = parseTimeFlag("--since", since, time.Now()); err != nil {
			return err
		}
		if filter.Until, err = parseTimeFlag("--until", until, time.Now()); err != nil {
			return err
		}
		if filter.Limit < 0 {
			return usagef("--limit cannot be negative")
		}
		heading := []string{"TIME", "KIND", "USER", "BY", "ORG", "METHOD", "ADDRESS", "REASON"}
		return list(r, adminrpc.ListEvents, filter, heading, func(e account.Event) []string {
			return []string{formatTime(e.At), e.Kind, string(e.User), string(e.Actor), string(e.Org), e.Provider, e.Address, e.Reason}
		})
	})
	cmd.Flags().StringVar((*string)(&filter.User), "user", "", "only this `user`'s, by id or email address")
	cmd.Flags().StringVar(&filter.Kind, "kind", "", "only this `kind`")
	cmd.Flags().StringVar(&since, "since", "", "only from this `time` on")
	cmd.Flags().StringVar(&until, "until", "", "only before this `time`")
	cmd.Flags().IntVar(&filter.Limit, "limit", 100, "list at most this `number`; 0 for all")
	return cmd
}

func parseTimeFlag(flag, typed string, now time.Time) (time.Time, error) {
	if typed == "" {
		return time.Time{}, nil
	}
	for _, layout := range []string{time.RFC3339, time.DateOnly} {
		if at, err := time.Parse(layout, typed); err == nil {
			return at, nil
		}
	}
	if age, err := time.ParseDuration(typed); err == nil && age >= 0 {
		return now.Add(-age), nil
	}
	if number, inDays := strings.CutSuffix(typed, "d"); inDays {
		if days, err := strconv.ParseUint(number, 10, 16); err == nil {
			return now.AddDate(0, 0, -int(days)), nil
		}
	}
	return time.Time{}, usagef("%s takes a time such as 2030-01-31, 2030-01-31T09:00:00Z or 7d, not %q", flag, typed)
}
