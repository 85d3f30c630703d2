package auth

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/site"
)

const (
	apiTokenPrefix = site.TokenPrefix + "pat_"
	apiTokenLength = len(apiTokenPrefix) + secret.TokenLength

	maxAPITokens     = 50
	defaultTokenDays = "90"
	maxTokenDays     = 366
)

// NewAPIToken is the form that makes a token.
type NewAPIToken struct {
	Name string `json:"name"`
	// Host, if set, is the only one that the token opens.
	Host string `json:"host"`
	Days string `json:"days"`
}

func (s *Service) parseAPIToken(form NewAPIToken) (token account.APIToken, err error) {
	if token.Name, err = parseName(form.Name); err != nil || token.Name == "" {
		return token, errcode.InvalidTokenName
	}
	days, err := strconv.Atoi(cmp.Or(strings.TrimSpace(form.Days), defaultTokenDays))
	if err != nil || days < 1 || days > maxTokenDays {
		return token, errcode.InvalidTokenDays
	}
	token.CreatedAt = s.now()
	token.ExpiresAt = token.CreatedAt.Add(time.Duration(days) * day)
	if host := strings.TrimSpace(form.Host); host != "" {
		if !strings.Contains(host, "://") {
			host = "https://" + host
		}
		origin, err := site.ParseOrigin(host)
		if err != nil {
			return token, errcode.InvalidTokenHost
		}
		token.Host = origin.Hostname()
		if _, listed := s.config.Site.ScopeOf(token.Host); !listed {
			return token, errcode.InvalidTokenHost
		}
	}
	return token, nil
}

// CreateAPIToken returns a token's record, and the token itself, which is not kept.
func (s *Service) CreateAPIToken(ctx context.Context, request RequestInfo, principal *Principal, form NewAPIToken) (account.APIToken, string, error) {
	record, err := s.parseAPIToken(form)
	if err != nil {
		return record, "", err
	}
	token := apiTokenPrefix + secret.NewToken()
	record.Digest, record.SecondFactor, record.Org = secret.Hash(token), principal.SecondFactor, principal.Org.Org
	return record, token, s.updateAs(ctx, request, principal, recentSignIn, func(tx *transaction, user *account.User) error {
		if user.APITokens = validAPITokens(user, tx.now); len(user.APITokens) >= maxAPITokens {
			return errcode.LimitReached
		}
		stored := record
		stored.ValidAfter = user.SessionsValidAfter
		user.APITokens = append(user.APITokens, stored)
		tx.record(audit.Event{Kind: audit.APITokenCreated, User: user.ID})
		return tx.PutUser(*user)
	})
}

// APITokens lists the caller's tokens that still work.
func (s *Service) APITokens(ctx context.Context, principal *Principal) ([]account.APIToken, error) {
	user, err := s.readUserOf(ctx, principal, anySignIn)
	return validAPITokens(&user, s.now()), err
}

// RevokeAPIToken ends one of the caller's tokens.
func (s *Service) RevokeAPIToken(ctx context.Context, request RequestInfo, principal *Principal, id string) error {
	return s.updateAs(ctx, request, principal, anySignIn, func(tx *transaction, user *account.User) error {
		found := slices.IndexFunc(user.APITokens, func(token account.APIToken) bool { return token.Digest.String() == id })
		if found < 0 {
			return errcode.NotFound
		}
		user.APITokens = slices.Delete(user.APITokens, found, found+1)
		tx.record(audit.Event{Kind: audit.APITokenRevoked, User: user.ID})
		return tx.saveAndInvalidate(user)
	})
}

func validAPITokens(user *account.User, now time.Time) []account.APIToken {
	return slices.DeleteFunc(slices.Clone(user.APITokens), func(token account.APIToken) bool { return !isAPITokenValid(&token, user, now) })
}

func isAPITokenValid(token *account.APIToken, user *account.User, now time.Time) bool {
	return user.State == account.Active && !user.SessionsValidAfter.After(token.ValidAfter) && now.Before(token.ExpiresAt)
}

func (s *Service) loadAPIToken(ctx context.Context, digest secret.Digest, now time.Time) (*Principal, error) {
	user, err := account.Read(ctx, s.deps.Accounts, func(tx account.Tx) (account.User, error) { return tx.UserByAPIToken(digest) })
	if err != nil {
		return nil, err
	}
	token := user.APIToken(digest)
	if token == nil || !isAPITokenValid(token, &user, now) {
		return nil, errcode.Unauthenticated
	}
	principal := s.newPrincipal(&user, session.Session{
		ID: digest, User: user.ID, Method: account.TokenMethod, SecondFactor: token.SecondFactor, Org: token.Org,
		LastSeen: token.LastUsed, ExpiresAt: token.ExpiresAt,
	})
	principal.onlyHost = token.Host
	// A script whose owner has left its organisation must not start acting in another.
	if principal.Org.Org != token.Org {
		principal.setOrg(account.Membership{})
	}
	return principal, nil
}

func (s *Service) touchAPIToken(ctx context.Context, principal *Principal) error {
	return s.update(ctx, RequestInfo{}, func(tx *transaction) error {
		user, err := tx.User(principal.ID)
		if err != nil {
			return err
		}
		token := user.APIToken(principal.session.ID)
		if token == nil {
			return session.ErrNotFound
		}
		token.LastUsed = principal.session.LastSeen
		return tx.PutUser(user)
	})
}
