package auth

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/account"
)

// Services holds one of each public type, on the same stores. All are safe for concurrent use.
//
// Give HTTP handlers the fields, and never Services itself: AsOperator checks nobody's authority.
type Services struct {
	Authenticator *Authenticator
	SignIn        *SignIn
	SignUp        *SignUp
	SelfService   *SelfService
	Orgs          *Orgs

	core *core
}

// New returns the services, with empty caches.
func New(config Config, deps Dependencies) (*Services, error) {
	core, err := newCore(config, deps)
	if err != nil {
		return nil, err
	}
	authenticator := newAuthenticator(core)
	signIn := &SignIn{core: core, authenticator: authenticator}
	return &Services{
		Authenticator: authenticator,
		SignIn:        signIn,
		SignUp:        &SignUp{core: core, signIn: signIn},
		SelfService:   &SelfService{core: core, signIn: signIn},
		Orgs:          &Orgs{core: core},
		core:          core,
	}, nil
}

// AsOperator returns the admin operations for the command line. It checks nothing: the operator, who can run
// commands on the server, has more authority than any admin.
func (s *Services) AsOperator() *Admin { return &Admin{core: s.core, isOperator: true} }

// Sweep deletes the records and cache entries that have expired.
func (s *Services) Sweep(ctx context.Context) error {
	s.Authenticator.sweepCaches()
	err := account.Drain(ctx, s.core.Accounts, func(tx account.Tx, limit int) (int, error) { return tx.SweepEmailTokens(s.core.now(), limit) })
	if err != nil {
		return err
	}
	return s.core.Sessions.Sweep(ctx)
}
