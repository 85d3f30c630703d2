package auth

import (
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/session"
)

// maxTouchInterval is how often a session in use is read again and marked as seen.
const maxTouchInterval = 15 * time.Minute

// touchInterval is how often a session's LastSeen is stored. Uses in between are not, so an idle session can end this much too early.
func (c *Config) touchInterval() time.Duration {
	if c.SessionIdle > 0 {
		return min(c.SessionIdle/10, maxTouchInterval)
	}
	return maxTouchInterval
}

// sessionExpiry returns when a session ends unless it is used again. It also applies a lifetime that was shortened after the sign-in.
func (c *Config) sessionExpiry(current session.Session) time.Time {
	end := earliest(current.ExpiresAt, current.SignedInAt.Add(c.SessionLifetime))
	if c.SessionIdle > 0 {
		return earliest(end, current.LastSeen.Add(c.SessionIdle))
	}
	return end
}

func (c *Config) isSessionValid(current session.Session, user *account.User, now time.Time) bool {
	return now.Before(c.sessionExpiry(current)) && authResultOf(current).validFor(user)
}

func earliest(times ...time.Time) time.Time { return slices.MinFunc(times, time.Time.Compare) }
