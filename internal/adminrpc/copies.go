package adminrpc

import "github.com/gatehouse/gatehouse/internal/maintenance"

func (g *Gateway) keptCopies() []string {
	if g.KeptCopies == nil {
		return nil
	}
	return g.KeptCopies()
}

func (g *Gateway) keptCopyWarnings() (warnings []maintenance.Check) {
	for _, path := range g.keptCopies() {
		warnings = append(warnings, maintenance.Check{
			Name: "kept copy", Health: maintenance.Warning,
			Detail: path + " is from before an upgrade, and still holds password hashes, purged users and revoked sessions; delete it once you will not go back",
		})
	}
	return warnings
}
