package command

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gatehouse/gatehouse/internal/adminrpc"
	"github.com/gatehouse/gatehouse/internal/errcode"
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

// A partialFailure is the error of a command that finished, but rejected some rows or failed some checks.
type partialFailure struct{ error }

// operatorMessages explains error codes to an operator. The messages in the catalogues are written for users.
var operatorMessages = map[errcode.Code]string{
	errcode.NotFound:         "no such user, organisation or member",
	errcode.InvalidEmail:     "that is not a valid email address",
	errcode.EmailTaken:       "a user already has that email address; a deleted user keeps theirs until they are purged",
	errcode.InvalidName:      "a name has at most 200 characters",
	errcode.InvalidRole:      "a role is up to 64 letters, digits and _.:/- and a user has at most 64; in an organisation it is owner, admin or member",
	errcode.InvalidAttribute: "an attribute's name is up to 64 letters, digits and _.- and its value up to 1024 bytes of text; a user has at most 64",
	errcode.PasswordTooShort: "the password is too short",
	errcode.PasswordTooLong:  "the password is too long",
	errcode.PasswordCommon:   "the password is too common; choose one that is harder to guess",
	errcode.PasswordIsEmail:  "the password cannot be the email address",
	errcode.PasswordsOff:     "passwords are switched off in the config",
	errcode.UserDeleted:      "that user is deleted; restore them first",
	errcode.UserDisabled:     "that user is disabled; enable them first",
	errcode.SignupClosed:     "the signup setting does not allow new users by invitation; add them with: auth user add",
	errcode.OrgsOff:          "organisations are off; set organizations optional or required in the config",
	errcode.InvalidOrgName:   "an organisation's name is one line of 1 to 200 characters",
	errcode.AmbiguousOrg:     "several organisations have that name; give the id",
	errcode.AlreadyMember:    "that user is already a member",
	errcode.LastOwner:        "that is the organisation's last owner; make someone else an owner first",
	errcode.LimitReached:     "the organisation has too many members, or the user too many organisations",
	errcode.StoreNotEmpty:    "there are users or organisations here already; --replace erases them, and all that has changed since the backup",
	errcode.BackupNeedsSecret: "the backup's authenticator apps are encrypted with another secret; put that in place first " +
		"(the secret setting, or the file named secret in data_dir), or give --without-secret, and those users need a recovery code or reset-mfa",
	errcode.InvalidEventKind: "there is no such kind of event; auth audit --help lists them",
}

func describe(cmd *cobra.Command, err error) (status int, _ adminrpc.Error) {
	if _, is := errors.AsType[usageError](err); is {
		return exitUsage, adminrpc.Error{Code: "Usage", Message: fmt.Sprintf("%v; see: %s --help", err, cmd.CommandPath())}
	}
	if _, is := errors.AsType[partialFailure](err); is {
		return exitPartly, adminrpc.Error{Code: "ProblemsFound", Message: err.Error()}
	}
	if errors.Is(err, context.Canceled) {
		return exitFailed, adminrpc.Error{Code: "Interrupted", Message: strings.ReplaceAll(err.Error(), context.Canceled.Error(), "interrupted")}
	}
	failure := adminrpc.Error{Code: errcode.Of(err), Message: err.Error()}
	if words, known := operatorMessages[failure.Code]; known && failure.Message == string(failure.Code) {
		failure.Message = words
	}
	switch failure.Code {
	case errcode.Unavailable:
		return exitFailed, failure
	case errcode.NotFound:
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
		fmt.Fprintln(cmd.ErrOrStderr(), "Error:", escapeControls(strings.ReplaceAll(failure.Message, "\n", "; ")))
	}
	t.host.Exit(status)
	return nil
}
