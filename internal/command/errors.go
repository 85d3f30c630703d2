package command

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/operator"
)

// The exit statuses.
const (
	exitFailed   = 1
	exitUsage    = 2
	exitNotFound = 3
	exitRefused  = 4
	exitPartly   = 5
)

type usageError struct{ error }

// UsageError marks an error as one of wrong usage.
func UsageError(err error) error { return usageError{err} }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// A partlyError ends a command that ran to its end, and has reported problems.
type partlyError struct{ error }

// refusals puts codes into an operator's words. The catalogue's are for visitors.
var refusals = map[auth.Code]string{
	auth.ErrNotFound:          "no such user, organisation or member",
	auth.ErrInvalidEmail:      "that is not a valid email address",
	auth.ErrEmailTaken:        "a user already has that address; a deleted user keeps theirs until they are purged",
	auth.ErrInvalidName:       "a name has at most 200 characters",
	auth.ErrInvalidRole:       "a role is up to 64 letters, digits and _.:/- and a user has at most 64; in an organisation it is owner, admin or member",
	auth.ErrInvalidAttribute:  "an attribute's name is up to 64 letters, digits and _.- and its value up to 1024 bytes of text; a user has at most 64",
	auth.ErrPasswordTooShort:  "the password is too short",
	auth.ErrPasswordTooLong:   "the password is too long",
	auth.ErrPasswordCommon:    "the password is too common; choose one that is harder to guess",
	auth.ErrPasswordIsAddress: "the password cannot be the address",
	auth.ErrPasswordsOff:      "passwords are switched off in the config",
	auth.ErrUserDeleted:       "that user is deleted; restore them first",
	auth.ErrUserDisabled:      "that user is disabled; enable them first",
	auth.ErrSignupClosed:      "the signup setting admits no new user by invitation; add them with: auth user add",
	auth.ErrOrgsOff:           "organisations are off; set organizations optional or required in the config",
	auth.ErrInvalidOrgName:    "an organisation's name is one line of 1 to 200 characters",
	auth.ErrAmbiguousOrg:      "several organisations have that name; give the id",
	auth.ErrAlreadyMember:     "that user is already a member",
	auth.ErrLastOwner:         "that is the organisation's last owner; make someone else an owner first",
	auth.ErrLimitReached:      "the organisation has too many members, or the user too many organisations",
	auth.ErrStoreNotEmpty:     "there are users or organisations here already; --replace erases them, and all that has changed since the backup",
	auth.ErrOtherKeyring: "the backup's authenticator apps are encrypted with another secret; put that in place first " +
		"(the secret setting, or the file named secret in data_dir), or give --without-secret, and those users need a recovery code or reset-mfa",
	auth.ErrInvalidEventKind: "there is no such kind of event; auth audit --help lists them",
}

func describe(cmd *cobra.Command, err error) (status int, _ operator.Error) {
	if _, is := errors.AsType[usageError](err); is {
		return exitUsage, operator.Error{Code: "Usage", Message: fmt.Sprintf("%v; see: %s --help", err, cmd.CommandPath())}
	}
	if _, is := errors.AsType[partlyError](err); is {
		return exitPartly, operator.Error{Code: "ProblemsFound", Message: err.Error()}
	}
	if errors.Is(err, context.Canceled) {
		return exitFailed, operator.Error{Code: "Interrupted", Message: strings.ReplaceAll(err.Error(), context.Canceled.Error(), "interrupted")}
	}
	failure := operator.Error{Code: auth.CodeOf(err), Message: err.Error()}
	if words, known := refusals[failure.Code]; known && failure.Message == string(failure.Code) {
		failure.Message = words
	}
	switch failure.Code {
	case auth.ErrUnavailable:
		return exitFailed, failure
	case auth.ErrNotFound:
		return exitNotFound, failure
	}
	return exitRefused, failure
}

// finish reports an error itself: Caddy would print it as a line of its log.
func (t *Tree) finish(cmd *cobra.Command, err error) error {
	if err == nil {
		return nil
	}
	status, failure := describe(cmd, err)
	if t.json {
		_ = writeJSON(cmd.ErrOrStderr(), failure, "\n")
	} else {
		fmt.Fprintln(cmd.ErrOrStderr(), "Error:", plain(strings.ReplaceAll(failure.Message, "\n", "; ")))
	}
	t.host.Exit(status)
	return nil
}
