package command

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/gatehouse/gatehouse/internal/adminrpc"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/maintenance"
)

// ErrNoDatabase means that a stopped gateway has never run, or not here.
var ErrNoDatabase = errors.New("the gateway is stopped, and there is no database")

// Unopened is the error of a stopped gateway whose stores cannot be opened. The rest can still be checked.
type Unopened struct {
	Err    error
	Config *auth.Config
	Sender mail.Sender
	// Warnings are about the config.
	Warnings []maintenance.Check
}

func (u Unopened) Error() string { return u.Err.Error() }
func (u Unopened) Unwrap() error { return u.Err }

func (t *Tree) doctorCommand() *cobra.Command {
	return t.Command(Spec{
		Use: "doctor", Short: "Check the stores, mail and each provider",
		Long:     "It prints the redirect URI to register with each provider. It sends no mail.",
		Examples: []string{"doctor --config /etc/caddy/Caddyfile", "doctor --json"},
	}, func(ctx context.Context, r *Run) error {
		checks, err := adminrpc.Diagnose.Call(ctx, r, adminrpc.None{})
		if unopened, is := errors.AsType[Unopened](err); is {
			stores := maintenance.Check{Name: "stores", Health: maintenance.Failing, Detail: err.Error()}
			if errors.Is(err, ErrNoDatabase) {
				stores.Health, stores.Detail = maintenance.Warning, "not checked: "+stores.Detail
			}
			checks = slices.Concat([]maintenance.Check{stores}, maintenance.DiagnoseServices(ctx, unopened.Config, unopened.Sender), unopened.Warnings)
		} else if err != nil {
			return err
		}
		failed := 0
		for _, check := range checks {
			if check.Health == maintenance.Failing {
				failed++
			}
		}
		if err := Show(r, checks, r.sayChecks); err != nil {
			return err
		}
		if failed == 0 {
			return nil
		}
		return partialFailure{fmt.Errorf("%d of %d checks failed", failed, len(checks))}
	})
}

func (r *Run) sayChecks(checks []maintenance.Check) {
	rows := newTable(r.stdout)
	for _, check := range checks {
		rows.row(string(check.Health), check.Name, check.Detail)
		if check.RedirectURL != "" {
			rows.row(" ", " ", "register this redirect URI: "+check.RedirectURL)
		}
	}
	rows.flush()
}
