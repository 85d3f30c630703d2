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
	"github.com/gatehouse/gatehouse/internal/site"
)

const (
	maxAPITokens     = 50
	defaultTokenDays = "90"
	maxTokenDays     = 366
)

// NewAPIToken is the form that creates an API token.
type NewAPIToken struct {
	Name string `json:"name"`
	// Host, if set, is the only host on which the token is valid.
	Host string `json:"host"`
	Days string `json:"days"`
}

// CreateAPIToken creates an API token. It returns the record, and the token itself, of which only a hash is stored.
func (s *SelfService) CreateAPIToken(ctx context.Context, request RequestInfo, principal *Principal, form NewAPIToken) (account.APIToken, string, error) {
	record, err := s.parseAPIToken(form)
	if err != nil {
		return record, "", err
	}
	token := apiTokenPrefix + secret.NewToken()
	record.Digest = secret.Hash(token)
	record.SecondFactor = principal.SecondFactor
	record.Org = principal.Org.Org
	return record, token, s.core.updateOwnUser(ctx, request, principal, requireRecent, func(tx *Transaction, user *account.User) error {
		user.APITokens = validAPITokens(user, tx.Now)
		if len(user.APITokens) >= maxAPITokens {
			return errcode.LimitReached
		}
		stored := record
		stored.Epoch = user.SessionEpoch
		user.APITokens = append(user.APITokens, stored)
		tx.Record(audit.Event{Kind: audit.APITokenCreated, User: user.ID})
		return tx.Store.PutUser(*user)
	})
}

func (s *SelfService) parseAPIToken(form NewAPIToken) (token account.APIToken, err error) {
	if token.Name, err = parseName(form.Name); err != nil || token.Name == "" {
		return token, errcode.InvalidTokenName
	}
	days, err := strconv.Atoi(cmp.Or(strings.TrimSpace(form.Days), defaultTokenDays))
	if err != nil || days < 1 || days > maxTokenDays {
		return token, errcode.InvalidTokenDays
	}
	token.CreatedAt = s.core.now()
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
		if _, listed := s.core.config.Site.ScopeOf(token.Host); !listed {
			return token, errcode.InvalidTokenHost
		}
	}
	return token, nil
}

// APITokens lists the user's API tokens that are still valid.
func (s *SelfService) APITokens(ctx context.Context, principal *Principal) ([]account.APIToken, error) {
	user, err := s.core.readSessionUser(ctx, principal, allowAnyAge)
	return validAPITokens(&user, s.core.now()), err
}

// RevokeAPIToken deletes one of the user's API tokens.
func (s *SelfService) RevokeAPIToken(ctx context.Context, request RequestInfo, principal *Principal, id string) error {
	return s.core.updateOwnUser(ctx, request, principal, allowAnyAge, func(tx *Transaction, user *account.User) error {
		found := slices.IndexFunc(user.APITokens, func(token account.APIToken) bool { return token.Digest.String() == id })
		if found < 0 {
			return errcode.NotFound
		}
		user.APITokens = slices.Delete(user.APITokens, found, found+1)
		tx.Record(audit.Event{Kind: audit.APITokenRevoked, User: user.ID})
		return tx.saveAndInvalidate(user)
	})
}
