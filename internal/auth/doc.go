// Package auth holds the rules of accounts and sessions. Each operation is written
// once, for the pages, the JSON API and the commands. It returns an [errcode.Code]
// when it denies a request; any other error means that it could not decide.
//
// The operations are divided by who may call them. A type's methods are in the files that start with its name.
//
//   - [Authenticator] turns a session cookie or an API token into a [Principal], on every request.
//   - [SignIn] and [SignUp] lead to a new session.
//   - [SelfService] is for a signed-in user's own account.
//   - [Orgs] is for a signed-in user's organisations.
//   - [Admin] is for any account. Only [Authenticator.AsAdmin] and [Services.AsOperator] return one.
//   - core is private, and holds what those share. A change that needs cache invalidation, an audit event or mail goes through a [Transaction].
//
// To follow a sign-in, start at SignIn.continueSignIn in signin.go: every sign-in method ends there.
// To follow a revocation, start at the comment of package session. Here, core.endSession deletes one session,
// Config.isSessionValid decides whether a stored one still counts, and core.update invalidates the caches after a change.
package auth
