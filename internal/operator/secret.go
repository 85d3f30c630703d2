package operator

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/auth"
)

// FinishSecretRotation seals all data with the current secret.
var FinishSecretRotation = define("reseal", func(ctx context.Context, g *Gateway, _ None) (auth.Resealing, error) {
	return g.Service.FinishSecretRotation(ctx, shell)
})
