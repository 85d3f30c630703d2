package auth

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/password"
)

// guessQuotas gives a browser that has signed in before its own allowance, which
// no stranger can use up.
func (s *Service) guessQuotas(request RequestInfo, email account.Email) []quota {
	if device, known := s.knownBrowser(request, email); known {
		return []quota{guessesPerKnownBrowser.of(device), guessesAllKnownBrowsers.of(string(email))}
	}
	return []quota{guessesPerClient.of(request.network()), guessesPerAccount.of(string(email))}
}

// limitGuesses runs a check of a password for an address, and counts it unless it returns nil.
func (s *Service) limitGuesses(ctx context.Context, request RequestInfo, email account.Email, check func(password.Hasher) error) error {
	quotas := s.guessQuotas(request, email)
	if err := s.checkQuotas(ctx, quotas...); err != nil {
		return err
	}
	// Spending only once a worker is free keeps queued right passwords from looking like guesses.
	return s.deps.Hashers.Do(ctx, func(hasher password.Hasher) error {
		if err := s.spend(ctx, quotas...); err != nil {
			return err
		}
		if err := check(hasher); err != nil {
			return err
		}
		s.refund(ctx, quotas...)
		return nil
	})
}

// resetGuessLimits lets an owner who has reset their password sign in with it at once.
func (s *Service) resetGuessLimits(ctx context.Context, request RequestInfo, email account.Email) {
	quotas := []quota{guessesPerAccount.of(string(email)), guessesAllKnownBrowsers.of(string(email))}
	if device, known := s.knownBrowser(request, email); known {
		quotas = append(quotas, guessesPerKnownBrowser.of(device))
	}
	for _, q := range quotas {
		_, _ = s.count(ctx, q, -q.max)
	}
}
