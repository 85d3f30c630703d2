package maintenance

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/mail"
)

// checkTimeout is how long each check may take.
const checkTimeout = 20 * time.Second

// A Health is the result of a check.
type Health string

// The results of a check. Only Failing calls for action.
const (
	Healthy Health = "ok"
	Warning Health = "warning"
	Off     Health = "off"
	Failing Health = "failed"
)

// A Check is one line of a diagnosis.
type Check struct {
	Name   string `json:"name"`
	Health Health `json:"status"`
	Detail string `json:"detail"`
	// RedirectURL is the redirect URI to register with a provider.
	RedirectURL string `json:"redirectUrl,omitempty"`
}

// Diagnose checks the stores, mail and each provider. It sends no mail, and signs nobody in.
func (s *Service) Diagnose(ctx context.Context) []Check {
	checks := []Check{
		runCheck(ctx, "accounts", "the store can be read and written", func(ctx context.Context) error {
			return s.deps.Accounts.Update(ctx, func(tx account.Tx) error {
				if err := account.CheckNotRestoring(tx); err != nil {
					return err
				}
				return account.SetRestoreID(tx, "") // a write that changes nothing
			})
		}),
		runCheck(ctx, "sessions", "the store answers", s.deps.Sessions.Ping),
	}
	if checks[0].Health == Healthy {
		checks = append(checks, s.checkRecords(ctx)...)
		if err := s.checkFormatIsKnown(ctx); err != nil {
			checks = append(checks, Check{Name: "format", Health: Warning, Detail: err.Error()})
		}
	}
	var sender mail.Sender
	if s.deps.Outbox != nil {
		sender = s.deps.Outbox.Sender
	}
	return append(checks, DiagnoseServices(ctx, s.config, sender)...)
}

func (s *Service) checkRecords(ctx context.Context) (checks []Check) {
	err := s.deps.Accounts.View(ctx, func(tx account.Tx) error {
		admins, adminsErr := tx.UsersWithRole(account.AdminRole, auth.MaxPage)
		waiting, mailErr := tx.CountMail()
		if _, err := account.Optional(auth.ReadSigningKeys(tx, s.deps.Keys)); err != nil {
			checks = append(checks, Check{Name: "signing keys", Health: Failing, Detail: err.Error() + "; auth keys rotate --discard makes new ones"})
		}
		if !slices.ContainsFunc(admins, func(admin account.User) bool { return admin.State == account.Active }) {
			checks = append(checks, Check{Name: "admin", Health: Warning, Detail: "no active user has the role admin; add one with: auth user add EMAIL --role admin"})
		}
		if waiting > 0 {
			checks = append(checks, Check{Name: "outbox", Health: Warning, Detail: fmt.Sprintf("messages waiting to be sent: %d", waiting)})
		}
		return errors.Join(adminsErr, mailErr)
	})
	if err != nil {
		return []Check{{Name: "records", Health: Failing, Detail: err.Error()}}
	}
	return checks
}

// DiagnoseServices checks mail and the providers, all at once. It needs no store. The sender is nil without mail.
func DiagnoseServices(ctx context.Context, c *auth.Config, sender mail.Sender) []Check {
	checks := make([]Check, 1+len(c.Providers))
	var running sync.WaitGroup
	checks[0] = Check{Name: "mail", Health: Off, Detail: "none is configured, so there is no sign-up by password, reset by mail or change of email address"}
	if sender != nil {
		running.Go(func() {
			checks[0] = runCheck(ctx, "mail", "the service answers, and refuses no credentials", sender.Check)
		})
	}
	for i, p := range c.Providers {
		running.Go(func() {
			checks[1+i] = runCheck(ctx, "provider "+p.Name, p.Issuer()+" answers, and refuses no credentials", p.Check)
			checks[1+i].RedirectURL = c.Site.Origin.String() + p.CallbackPath
		})
	}
	running.Wait()
	for _, name := range c.ProvidersOff {
		checks = append(checks, Check{Name: "provider " + name, Health: Off, Detail: "its settings are empty"})
	}
	return checks
}

func runCheck(ctx context.Context, name, ifHealthy string, try func(context.Context) error) Check {
	ctx, cancel := context.WithTimeout(ctx, checkTimeout)
	defer cancel()
	if err := try(ctx); err != nil {
		return Check{Name: name, Health: Failing, Detail: err.Error()}
	}
	return Check{Name: name, Health: Healthy, Detail: ifHealthy}
}
