package auth

import (
	"context"
	"errors"
	"time"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/session"
)

// touch stores the time at which a session or an API token was used, at most once in each touchInterval.
func (a *Authenticator) touch(ctx context.Context, principal *Principal, now time.Time) (err error) {
	if now.Sub(principal.session.LastSeen) < a.core.config.touchInterval() {
		return nil
	}
	seen := account.Timestamp(now)
	principal.session.LastSeen = seen
	if principal.usesAPIToken() {
		err = a.touchAPIToken(ctx, principal)
	} else {
		err = a.core.Sessions.Update(ctx, principal.session.ID, func(stored *session.Session) { stored.LastSeen = seen })
	}
	if errors.Is(err, session.ErrNotFound) {
		return err
	}
	if err != nil && ctx.Err() == nil { // a full disk should not sign everyone out
		a.core.Logger.Warn("cannot record when a session or API token was last used", zap.Error(err))
	}
	return nil
}

func (a *Authenticator) touchAPIToken(ctx context.Context, principal *Principal) error {
	return a.core.update(ctx, RequestInfo{}, func(tx *Transaction) error {
		user, err := tx.Store.User(principal.UserID)
		if err != nil {
			return err
		}
		token := user.APIToken(principal.session.ID)
		if token == nil {
			return session.ErrNotFound
		}
		token.LastUsed = principal.session.LastSeen
		return tx.Store.PutUser(user)
	})
}
