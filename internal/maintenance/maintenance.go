// Package maintenance holds the operations on an installation as a whole:
// import, export, backup, restore, reseal and doctor.
package maintenance

import "github.com/gatehouse/gatehouse/internal/auth"

// A Service runs maintenance operations with an admin's authority.
type Service struct {
	admin  *auth.Admin
	config *auth.Config
	deps   auth.Dependencies
}

// New returns a Service. The config and the dependencies must be those that admin was created with, in auth.New.
func New(admin *auth.Admin, config *auth.Config, deps auth.Dependencies) *Service {
	return &Service{admin: admin, config: config, deps: deps}
}
