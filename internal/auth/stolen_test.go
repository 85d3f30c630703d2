package auth_test

import (
	"bytes"
	"context"
	"crypto/ecdsa"
	"encoding/base32"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"net/url"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/assertion"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/auth/authtest"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/provider"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

func TestAStolenStoreOrAuditLogSignsNobodyIn(t *testing.T) {
	t.Parallel()
	t.Run("bbolt", func(t *testing.T) {
		r := authtest.New(t)
		file := func() []byte { return must(os.ReadFile(r.DB.Path())) }
		expectNoSecretIn(t, r, file, file)
	})
	t.Run("PostgreSQL and Redis", func(t *testing.T) {
		postgres, redis := testserver.Postgres(t), testserver.Redis(t)
		r := newNode(t, postgres, redis).Rig
		expectNoSecretIn(t, r, func() []byte { return []byte(postgres.Dump()) }, func() []byte { return copyRedis(r, redis) })
	})
}

func expectNoSecretIn(t *testing.T, r *authtest.Rig, copyAccounts, copySessions func() []byte) {
	var log bytes.Buffer
	logger := zap.New(zapcore.NewCore(zapcore.NewJSONEncoder(zap.NewProductionEncoderConfig()), zapcore.Lock(zapcore.AddSync(&log)), zap.DebugLevel))
	journal := audit.NewJournal(r.Deps.Accounts, logger, r.Now)
	r.Reconfigure(withWiki, func(_ *auth.Config, deps *auth.Dependencies) {
		deps.Audit, deps.Logger, deps.Outbox.Logger = audit.NewTrail(uncounted{}, journal), logger, logger
	})
	known := secrets{}
	firstAdmin := authtest.TokenIn(must(r.Operator.FirstAdminLink(r.Ctx)))
	known.addToken("the first-admin link", firstAdmin)
	ana := known.addCredentials(r)
	known.addUnfinishedSignIns(r, ana)
	known.addSigningKeys(r)
	readMail := known.addEmailTokens(r, ana)
	r.OK(journal.Flush(r.Ctx))
	accounts, sessions := copyAccounts(), copySessions()
	readMail()

	// The search must find what is stored in the same places and encodings as a secret would be.
	emailTokenDigest, sessionDigest := secret.Hash(firstAdmin), secret.Hash(ana.SessionCookie)
	encryptedKeys := must(account.Read(r.Ctx, r.Deps.Accounts, func(tx account.Tx) ([]byte, error) { return tx.Setting(auth.SigningKeysSetting) }))
	for name, found := range map[string]bool{
		"an email token's digest":    containsSecret(accounts, emailTokenDigest[:]),
		"an encrypted TOTP secret":   containsSecret(accounts, r.Stored(anaEmail).TOTP.EncryptedSecret),
		"the encrypted signing keys": containsSecret(accounts, encryptedKeys),
		"a stored event":             containsSecret(accounts, []byte(audit.LoginFailed)),
		"a session's digest":         containsSecret(sessions, sessionDigest[:]),
		"a logged event":             containsSecret(log.Bytes(), []byte(audit.LoginFailed)),
	} {
		if !found {
			t.Errorf("the search misses %s", name)
		}
	}
	for place, stolen := range map[string][]byte{"the account store": accounts, "the session store": sessions, "the log": log.Bytes()} {
		for name, forms := range known {
			if slices.ContainsFunc(forms, func(form []byte) bool { return containsSecret(stolen, form) }) {
				t.Errorf("%s can be read in %s", name, place)
			}
		}
	}
}

type uncounted struct{}

func (uncounted) CountEvent(audit.Event, bool) {}

// secrets holds, by name, the forms of each thing that helps to sign in.
type secrets map[string][][]byte

// addToken leaves out any prefix, and adds the random bytes behind the text.
func (s secrets) addToken(name, token string) {
	random := token[len(token)-secret.TokenLength:]
	s[name] = [][]byte{[]byte(random), must(base64.RawURLEncoding.DecodeString(random))}
}

func (s secrets) addTOTP(name, totpSecret string) {
	s[name] = [][]byte{[]byte(totpSecret), must(base32.StdEncoding.WithPadding(base32.NoPadding).DecodeString(totpSecret))}
}

func (s secrets) addCredentials(r *authtest.Rig) (ana *authtest.Browser) {
	s["a password"] = [][]byte{[]byte(authtest.GoodPassword), []byte(authtest.OtherPassword)}
	r.AddUser(anaEmail)
	ana = r.SignedIn(anaEmail)
	r.Refused(errcode.InvalidCredentials, errOf(r.Browser().SignIn(authtest.GoodPassword, authtest.OtherPassword))) // typed into the wrong field
	totpSecret, recoveryCodes := ana.AddTOTP()
	s.addTOTP("a TOTP secret", totpSecret)
	for i, code := range recoveryCodes {
		s[fmt.Sprint("recovery code ", i)] = [][]byte{[]byte(code), []byte(strings.ReplaceAll(code, "-", ""))}
	}
	_, credential := r.APIToken(ana.Principal(), auth.NewAPIToken{})
	r.OK(errOf(r.Authenticator.Authenticate(r.Ctx, credential)))
	s.addToken("an API token", credential.Token)
	s.addToken("a session token", ana.SessionCookie)
	s.addToken("the browser's cookie", ana.BrowserCookie)
	s.addToken("the known browser's cookie", ana.KnownBrowserCookie)
	return ana
}

// A watchedProvider notes what a sign-in must keep until the callback.
type watchedProvider struct {
	provider.Provider
	attempt provider.Attempt
}

func (w *watchedProvider) AuthURL(ctx context.Context, attempt provider.Attempt) (string, error) {
	w.attempt = attempt
	return w.Provider.AuthURL(ctx, attempt)
}

func (s secrets) addUnfinishedSignIns(r *authtest.Rig, ana *authtest.Browser) {
	s.addToken("a sign-in that awaits its second factor", halfway(r).FactorCookie)

	google := &watchedProvider{Provider: r.Config.Provider("google").Provider}
	r.Reconfigure(func(config *auth.Config, _ *auth.Dependencies) { config.Provider("google").Provider = google })
	must(r.SignIn.BeginOAuth(r.Ctx, ana.RequestInfo, "google", auth.OAuthForm{}))
	s.addToken("an OAuth state", google.attempt.State)
	s.addToken("an OpenID Connect nonce", google.attempt.Nonce)
	s.addToken("a PKCE verifier", google.attempt.Verifier)

	r.AddUser("cy@example.com")
	cy := r.SignedIn("cy@example.com")
	s.addTOTP("a TOTP secret that awaits its first code", must(r.SelfService.BeginTOTP(r.Ctx, cy.Principal())).Secret)
	cy.Reaches(auth.NeedsLinkConfirmation)(cy.SignInWith("corp", authtest.VerifiedProfile("ana", anaEmail)))
	s.addToken("an identity that awaits linking", cy.PendingIdentityCookie)

	offerHandoff := func() string {
		handoffURL := must(r.SignIn.OfferHandoff(r.Ctx, ana.Principal(), auth.HandoffRequest{ReturnTo: "https://wiki.example.org/", Browser: secret.Hash(ana.BrowserCookie).String()}))
		return must(url.Parse(handoffURL)).Query().Get("code")
	}
	s.addToken("a hand-off code", offerHandoff())
	s.addToken("another host's session token", must(r.SignIn.AcceptHandoff(r.Ctx, auth.RequestInfo{BrowserCookie: ana.BrowserCookie}, wikiScope, offerHandoff())).SessionToken)
}

func (s secrets) addSigningKeys(r *authtest.Rig) {
	must(r.Authenticator.PublicKeys(r.Ctx)) // creates the keys
	keys := must(account.Read(r.Ctx, r.Deps.Accounts, func(tx account.Tx) (assertion.Keys, error) { return auth.ReadSigningKeys(tx, r.Deps.Keys) }))
	s["the signing key"] = [][]byte{must(keys.Current.Key.(*ecdsa.PrivateKey).Bytes())}
	s["the next signing key"] = [][]byte{must(keys.Next.Key.(*ecdsa.PrivateKey).Bytes())}
}

// addEmailTokens leaves the mail in the outbox until readMail is called.
func (s secrets) addEmailTokens(r *authtest.Rig, ana *authtest.Browser) (readMail func()) {
	r.OK(r.SelfService.RequestEmailChange(r.Ctx, ana.RequestInfo, ana.Principal(), "moved@example.com"))
	r.OK(r.SignIn.RequestReset(r.Ctx, ana.RequestInfo, auth.EmailForm{Email: anaEmail}))
	r.OK(errOf(r.SignUp.Register(r.Ctx, ana.RequestInfo, auth.Registration{Email: benEmail, Password: authtest.OtherPassword})))
	r.OK(errOf(r.Operator.Invite(r.Ctx, auth.NewInvitation{Email: "invited@example.com", Roles: []string{"editor"}})))
	return func() {
		for to, kind := range map[string]mail.Kind{
			"moved@example.com": mail.ConfirmEmailChange, anaEmail: mail.ResetPassword, benEmail: mail.VerifyEmail, "invited@example.com": mail.Invitation,
		} {
			s.addToken("the link in the mail "+string(kind), r.MailedToken(to, kind))
		}
	}
}

// copyRedis returns every key and value as Redis holds it.
func copyRedis(r *authtest.Rig, server *testserver.RedisServer) (all []byte) {
	client := redis.NewClient(&redis.Options{Addr: server.Addr()})
	defer client.Close()
	for _, key := range must(client.Keys(r.Ctx, "*").Result()) {
		if client.Type(r.Ctx, key).Val() == "string" {
			all = fmt.Appendln(all, key, must(client.Get(r.Ctx, key).Result()))
		} else { // this fails for a type other than a sorted set, which would go unread
			all = fmt.Appendln(all, key, must(client.ZRange(r.Ctx, key, 0, -1).Result()))
		}
	}
	return all
}

// containsSecret looks for either end of a value, since a field of fixed size could cut it short.
func containsSecret(stolen, value []byte) bool {
	// A key is base64 in its JSON, which could be base64 in a record, which a dump could show in hexadecimal.
	const layers, endLength = 3, 20
	end := min(len(value), endLength)
	return containsEncoded(stolen, value[:end], layers) || containsEncoded(stolen, value[len(value)-end:], layers)
}

func containsEncoded(stolen, value []byte, layers int) bool {
	return bytes.Contains(stolen, value) ||
		layers > 0 && slices.ContainsFunc(encodings(value), func(encoded []byte) bool { return containsEncoded(stolen, encoded, layers-1) })
}

// encodings returns what a value becomes inside hexadecimal, a JSON array of bytes, or base64.
func encodings(value []byte) [][]byte {
	all := [][]byte{hex.AppendEncode(nil, value), []byte(strings.ReplaceAll(strings.Trim(fmt.Sprintf("%d", value), "[]"), " ", ","))}
	// Base64 takes three bytes at a time, and the value can begin anywhere among them.
	for skipped := range 3 {
		rest := value[skipped:]
		groups := rest[:len(rest)-len(rest)%3]
		all = append(all, base64.StdEncoding.AppendEncode(nil, groups), base64.URLEncoding.AppendEncode(nil, groups))
	}
	return slices.CompactFunc(all, bytes.Equal)
}
