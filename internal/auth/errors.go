package auth

import (
	"errors"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/password"
	"github.com/gatehouse/gatehouse/internal/session"
)

// These errors mean that the server is overloaded; see IsOverload.
var errTooManyEmailTokens = errors.New("too many sign-ups are waiting to be verified")

var errTooManyMailRequests = errors.New("too many requests for mail are being handled")

// IsOverload reports whether an error comes from a capacity limit, and not from a fault.
func IsOverload(err error) bool {
	return errors.Is(err, password.ErrBusy) || errors.Is(err, session.ErrFull) || errors.Is(err, mail.ErrOutboxFull) ||
		errors.Is(err, errTooManyEmailTokens) || errors.Is(err, errTooManyMailRequests)
}

// missingAs turns a store's "not found" error into an error code, and returns any other error as it is.
func missingAs(code errcode.Code, err error) error {
	if errors.Is(err, account.ErrNotFound) || errors.Is(err, session.ErrNotFound) {
		return code
	}
	return err
}
