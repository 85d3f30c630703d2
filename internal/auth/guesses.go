package auth

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/password"
)

// guessQuotas gives a browser that has signed in before its own allowance, which
// no stranger can use up.
func (s *Service) guessQuotas(client Client, email account.Email) []quota {
	if device, known := s.knownDevice(client, email); known {
		return []quota{guessesPerDevice.of(device), guessesAllDevices.of(string(email))}
	}
	return []quota{guessesPerClient.of(client.network()), guessesPerAccount.of(string(email))}
}

// guess runs a check of a password for an address, and counts it unless it returns nil.
func (s *Service) guess(ctx context.Context, client Client, email account.Email, check func(password.Hasher) error) error {
	quotas := s.guessQuotas(client, email)
	if err := s.checkQuotas(ctx, quotas...); err != nil {
		return err
	}
	// Spending only once a worker is free keeps queued right passwords from looking like guesses.
	return s.parts.Hashers.Do(ctx, func(hasher password.Hasher) error {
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

// forgiveGuesses lets an owner who has reset their password sign in with it at once.
func (s *Service) forgiveGuesses(ctx context.Context, client Client, email account.Email) {
	quotas := []quota{guessesPerAccount.of(string(email)), guessesAllDevices.of(string(email))}
	if device, known := s.knownDevice(client, email); known {
		quotas = append(quotas, guessesPerDevice.of(device))
	}
	for _, q := range quotas {
		_, _ = s.count(ctx, q, -q.max)
	}
}
