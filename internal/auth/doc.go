// Package auth holds the rules of accounts and sessions. Each operation is written
// once, for the pages, the JSON API and the commands. It returns an [errcode.Code]
// when it denies a request; any other error means that it could not decide.
//
// The operations are divided by who may call them, and each file is named after its type:
//
//   - [Authenticator] turns a session cookie or an API token into a [Principal], on every request.
//   - [SignIn] and [SignUp] are for people who have no session yet.
//   - [SelfService] is for a signed-in user's own account.
//   - [Orgs] is for a signed-in user's organisations.
//   - [Admin] is for any account. Only [Authenticator.AsAdmin] and [Services.AsOperator] return one.
//   - core is private, and holds what those share. Its writes go through a [Transaction].
//
// To follow a sign-in, start at SignIn.completeSignIn in signin.go: every sign-in method ends there.
// To follow a revocation, read authResult.validFor, which decides whether a session is still
// valid, and core.update, which invalidates the caches after a change.
package auth
