package auth

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// Verification is the form behind an emailed verification link.
type Verification struct {
	Token string `json:"token"`
	// Password is the one that was chosen at sign-up. It is required in any browser but the one that signed up.
	Password string `json:"password"`
	// NewPassword is for someone who did not make the sign-up, or has forgotten its password.
	NewPassword string `json:"newPassword"`
}

// InspectVerification returns a verification token's email address, and whether this browser must give a password.
// It does not use the token up.
func (s *SignUp) InspectVerification(ctx context.Context, request RequestInfo, token string) (email account.Email, needsPassword bool, err error) {
	verification, err := s.readVerification(ctx, token)
	return verification.emailToken.Email, !verification.begunBy(request), err
}

// VerifyEmail uses up a verification token and signs its holder in. The token proves that they own the
// mailbox; the browser cookie or the password proves that the sign-up was theirs.
func (s *SignUp) VerifyEmail(ctx context.Context, request RequestInfo, form Verification) (Outcome, error) {
	verification, err := s.readVerification(ctx, form.Token)
	if err != nil {
		return Outcome{}, err
	}
	hash, ownSignup := verification.passwordHash(), true
	switch {
	case form.NewPassword != "":
		ownSignup = verification.begunBy(request)
		hash, err = s.core.hashNewPassword(ctx, form.NewPassword, verification.emailToken.Email)
	case form.Password != "":
		err = s.core.confirmPassword(ctx, request, verification.emailToken.Email, form.Password, hash)
	case !verification.begunBy(request):
		err = errcode.PasswordRequired
	}
	if err != nil {
		return Outcome{}, err
	}
	var user account.User
	err = s.core.update(ctx, request, func(tx *Transaction) (err error) {
		if verification, err = s.findVerification(tx.Store, form.Token); err != nil {
			return err
		}
		user, err = completeVerification(tx, verification, hash, ownSignup)
		return err
	})
	if err != nil {
		return Outcome{}, err
	}
	returnTo := verification.emailToken.ReturnTo
	if !ownSignup {
		returnTo = "/"
	}
	return s.signIn.continueSignIn(ctx, request, user, s.core.authResultByEmailToken(&user, returnTo))
}

// A pendingVerification is what a verification link would confirm.
type pendingVerification struct {
	emailToken account.EmailToken
	// owner is the unverified user who has the email address, if any.
	owner *account.User
}

func (verification pendingVerification) passwordHash() string {
	if verification.emailToken.Signup != nil {
		return verification.emailToken.Signup.PasswordHash
	}
	return activePasswordHash(verification.owner)
}

func (verification pendingVerification) begunBy(request RequestInfo) bool {
	return verification.emailToken.Signup != nil && request.isBrowser(verification.emailToken.Signup.Browser)
}

func (s *SignUp) readVerification(ctx context.Context, token string) (pendingVerification, error) {
	return account.Read(ctx, s.core.Accounts, func(tx account.Tx) (pendingVerification, error) { return s.findVerification(tx, token) })
}

func (s *SignUp) findVerification(tx account.Tx, token string) (verification pendingVerification, err error) {
	if !s.core.config.Passwords {
		return verification, errcode.PasswordsOff
	}
	if verification.emailToken, err = validEmailToken(tx, secret.Hash(token), account.VerifyEmail, s.core.now()); err != nil {
		return verification, err
	}
	if verification.owner, err = account.Optional(tx.UserByEmail(verification.emailToken.Email)); err != nil {
		return verification, err
	}
	switch {
	case verification.owner != nil && !canBeTakenOver(verification.owner):
		return verification, errcode.EmailTokenInvalid
	case verification.emailToken.Signup == nil && (verification.owner == nil || verification.owner.ID != verification.emailToken.User):
		return verification, errcode.EmailTokenInvalid
	case verification.owner == nil && !s.core.config.Signup.allows(verification.emailToken.Email):
		return verification, errcode.SignupClosed
	}
	return verification, nil
}

// completeVerification creates the account, or takes over the unverified one. Unless ownSignup is set, it
// ignores the sign-up's name and organisation, which an attacker may have chosen.
func completeVerification(tx *Transaction, verification pendingVerification, hash string, ownSignup bool) (account.User, error) {
	if user := verification.owner; user != nil {
		if err := tx.revokeSessionsAndTokens(user); err != nil {
			return *user, err
		}
		if err := tx.takeOverIfUnverified(user); err != nil {
			return *user, err
		}
		user.Password = &account.Password{Hash: hash, SetAt: tx.Now}
		return *user, tx.saveAndInvalidate(user)
	}
	created := newAccount{user: account.User{Email: verification.emailToken.Email}, passwordHash: hash}
	if ownSignup {
		created.user.Name, created.orgName = verification.emailToken.Signup.Name, verification.emailToken.Signup.Organization
	}
	if created.orgName == "" && tx.core.config.Organizations == OrgsRequired {
		created.orgName = SanitiseName(string(verification.emailToken.Email))
	}
	return tx.createUser(created, audit.Event{Kind: audit.Registration, Provider: account.PasswordMethod})
}
