package auth

import (
	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/flow"
)

// This file gives the tests the few private names that no public operation can stand in for.

const (
	MaxAPITokens       = maxAPITokens
	MaxEmailTokens     = maxEmailTokens
	MaxMailRequests    = maxMailRequests
	MaxNameLength      = maxNameLength
	MaxPasskeys        = maxPasskeys
	MaxSessions        = maxSessions
	MaxSignupsPerEmail = maxSignupsPerEmail
	SignupLifetime     = signupLifetime
	SignedInSetting    = signedInSetting
)

var (
	ErrTooManyEmailTokens                    = errTooManyEmailTokens
	MFAAttemptsPerAccount, MFAAttemptsPerDay = mfaAttemptsPerAccount, mfaAttemptsPerDay
	LinkConfirmationFlow, SignupDetailsFlow  = linkConfirmationFlow, signupDetailsFlow
	IsSignInRecorded                         = isSignInRecorded
	PasswordMatches                          = passwordMatches
	UpgradeHash                              = (*SignIn).upgradeHash
	LoadPendingResult                        = (*SignIn).loadPendingResult
)

type PendingIdentityFlow = flow.Kind[pendingIdentity]

func (s *Services) FlowStore() flow.Store                     { return s.core.flows }
func (s *Services) UsableMethods(user *account.User) []string { return s.core.usableMethods(user) }

func (s *Services) IsKnownBrowser(request RequestInfo, email account.Email) bool {
	_, known := s.core.knownBrowser(request, email)
	return known
}
