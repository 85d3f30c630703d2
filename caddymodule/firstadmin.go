package caddymodule

import (
	"context"
	"errors"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/auth"
)

func (a *App) offerFirstAdmin(ctx context.Context) {
	switch link, err := a.runtime.operator.FirstAdminLink(ctx); {
	case errors.Is(err, auth.ErrSiteInUse):
		a.logger.Warn("no user has the admin role, other than through a provider's group; to make an admin, run: " +
			"gatehouse auth user add EMAIL --role admin, or for an existing user: gatehouse auth user set EMAIL --add-role admin")
	case err != nil:
		a.logger.Warn("cannot tell whether there is an admin yet", zap.Error(err))
	case link != "":
		a.logger.Warn("there is no admin yet: open this link within an hour to create one", zap.String("url", link))
	}
}
