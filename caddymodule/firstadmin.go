package caddymodule

import (
	"context"

	"go.uber.org/zap"
)

func (a *App) offerFirstAdmin(ctx context.Context) {
	switch link, err := a.runtime.service.FirstAdminLink(ctx); {
	case err != nil:
		a.logger.Warn("cannot tell whether there is an admin yet", zap.Error(err))
	case link != "":
		a.logger.Warn("there is no admin yet: open this link within an hour to create one", zap.String("url", link))
	}
}
