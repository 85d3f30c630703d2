package auth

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
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/provider"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

func TestAStolenStoreOrAuditLogSignsNobodyIn(t *testing.T) {
	t.Parallel()
	t.Run("bbolt", func(t *testing.T) {
		r := newRig(t)
		file := func() []byte { return must(os.ReadFile(r.db.Path())) }
		expectNoSecretIn(t, r, file, file)
	})
	t.Run("PostgreSQL and Redis", func(t *testing.T) {
		postgres, redis := testserver.Postgres(t), testserver.Redis(t)
		r := newNode(t, postgres, redis).rig
		expectNoSecretIn(t, r, func() []byte { return []byte(postgres.Dump()) }, func() []byte { return copyRedis(r, redis) })
	})
}

func expectNoSecretIn(t *testing.T, r *rig, copyAccounts, copySessions func() []byte) {
	var log bytes.Buffer
	logger := zap.New(zapcore.NewCore(zapcore.NewJSONEncoder(zap.NewProductionEncoderConfig()), zapcore.Lock(zapcore.AddSync(&log)), zap.DebugLevel))
	journal := audit.NewJournal(r.deps.Accounts, logger, r.time)
	r.reconfigure(withWiki, func(_ *Config, deps *Dependencies) {
		deps.Audit, deps.Logger, deps.Outbox.Logger = audit.NewTrail(uncounted{}, journal), logger, logger
	})
	held := secrets{}
	firstAdmin := tokenIn(must(r.FirstAdminLink(r.ctx)))
	held.addToken("the first-admin link", firstAdmin)
	ana := held.addCredentials(r)
	held.addUnfinishedSignIns(r, ana)
	held.addSigningKeys(r)
	readMail := held.addMailedLinks(r, ana)
	r.ok(journal.Flush(r.ctx))
	accounts, sessions := copyAccounts(), copySessions()
	readMail()

	// The search must find what is stored in the same places and encodings as a secret would be.
	linkDigest, sessionDigest := secret.Hash(firstAdmin), secret.Hash(ana.SessionCookie)
	sealedKeys := must(account.Read(r.ctx, r.deps.Accounts, func(tx account.Tx) ([]byte, error) { return tx.Setting(signingKeysSetting) }))
	for name, found := range map[string]bool{
		"a link's digest":         holds(accounts, linkDigest[:]),
		"a sealed TOTP secret":    holds(accounts, r.stored(anaEmail).TOTP.Sealed),
		"the sealed signing keys": holds(accounts, sealedKeys),
		"a stored event":          holds(accounts, []byte(audit.LoginFailed)),
		"a session's digest":      holds(sessions, sessionDigest[:]),
		"a logged event":          holds(log.Bytes(), []byte(audit.LoginFailed)),
	} {
		if !found {
			t.Errorf("the search misses %s", name)
		}
	}
	for place, stolen := range map[string][]byte{"the account store": accounts, "the session store": sessions, "the log": log.Bytes()} {
		for name, forms := range held {
			if slices.ContainsFunc(forms, func(form []byte) bool { return holds(stolen, form) }) {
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

func (s secrets) addCredentials(r *rig) (ana *browser) {
	s["a password"] = [][]byte{[]byte(goodPassword), []byte(otherPassword)}
	r.addUser(anaEmail)
	ana = r.signedIn(anaEmail)
	r.refused(errcode.InvalidCredentials, errOf(r.browser().signIn(goodPassword, otherPassword))) // typed into the wrong field
	totpSecret, recoveryCodes := ana.addTOTP()
	s.addTOTP("a TOTP secret", totpSecret)
	for i, code := range recoveryCodes {
		s[fmt.Sprint("recovery code ", i)] = [][]byte{[]byte(code), []byte(strings.ReplaceAll(code, "-", ""))}
	}
	_, credential := r.apiToken(ana.caller(), NewAPIToken{})
	r.ok(errOf(r.Authenticate(r.ctx, credential)))
	s.addToken("an API token", credential.Token)
	s.addToken("a session token", ana.SessionCookie)
	s.addToken("the browser's cookie", ana.BrowserCookie)
	s.addToken("the known browser's cookie", ana.KnownCookie)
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

func (s secrets) addUnfinishedSignIns(r *rig, ana *browser) {
	s.addToken("a sign-in that awaits its second factor", r.halfway().FactorCookie)

	google := &watchedProvider{Provider: r.config.Provider("google").Provider}
	r.reconfigure(func(config *Config, _ *Dependencies) { config.Provider("google").Provider = google })
	must(r.StartProvider(r.ctx, ana.RequestInfo, "google", ProviderStart{}))
	s.addToken("an OAuth state", google.attempt.State)
	s.addToken("an OpenID Connect nonce", google.attempt.Nonce)
	s.addToken("a PKCE verifier", google.attempt.Verifier)

	r.addUser("cy@example.com")
	cy := r.signedIn("cy@example.com")
	s.addTOTP("a TOTP secret that awaits its first code", must(r.BeginTOTP(r.ctx, cy.caller())).Secret)
	cy.reaches(NeedsLinkConfirmation)(cy.signInWith("corp", verifiedProfile("ana", anaEmail)))
	s.addToken("an identity that awaits linking", cy.IdentityCookie)

	offerHandoff := func() string {
		address := must(r.OfferHandoff(r.ctx, ana.caller(), HandoffRequest{ReturnTo: "https://wiki.example.org/", Browser: ana.browser().String()}))
		return must(url.Parse(address)).Query().Get("code")
	}
	s.addToken("a hand-off code", offerHandoff())
	s.addToken("another host's session token", must(r.AcceptHandoff(r.ctx, RequestInfo{BrowserCookie: ana.BrowserCookie}, wikiScope, offerHandoff())).Token)
}

func (s secrets) addSigningKeys(r *rig) {
	keys := must(r.signingKeys(r.ctx))
	s["the signing key"] = [][]byte{must(keys.Current.Key.(*ecdsa.PrivateKey).Bytes())}
	s["the next signing key"] = [][]byte{must(keys.Next.Key.(*ecdsa.PrivateKey).Bytes())}
}

// addMailedLinks leaves the mail in the outbox until readMail is called.
func (s secrets) addMailedLinks(r *rig, ana *browser) (readMail func()) {
	r.ok(r.RequestEmailChange(r.ctx, ana.RequestInfo, ana.caller(), "moved@example.com"))
	r.ok(r.RequestReset(r.ctx, ana.RequestInfo, EmailForm{Email: anaEmail}))
	r.ok(errOf(r.Register(r.ctx, ana.RequestInfo, Registration{Email: benEmail, Password: otherPassword})))
	r.ok(errOf(r.Invite(r.ctx, RequestInfo{}, NewInvitation{Email: "invited@example.com", Roles: []string{"editor"}})))
	return func() {
		for to, kind := range map[string]mail.Kind{
			"moved@example.com": mail.ConfirmEmailChange, anaEmail: mail.ResetPassword, benEmail: mail.VerifyEmail, "invited@example.com": mail.Invitation,
		} {
			s.addToken("the link in the mail "+string(kind), r.mailedToken(to, kind))
		}
	}
}

// copyRedis returns every key and value as Redis holds it.
func copyRedis(r *rig, server *testserver.RedisServer) (all []byte) {
	request := redis.NewClient(&redis.Options{Addr: server.Addr()})
	defer request.Close()
	for _, key := range must(request.Keys(r.ctx, "*").Result()) {
		if request.Type(r.ctx, key).Val() == "string" {
			all = fmt.Appendln(all, key, must(request.Get(r.ctx, key).Result()))
		} else { // this fails for a type other than a sorted set, which would go unread
			all = fmt.Appendln(all, key, must(request.ZRange(r.ctx, key, 0, -1).Result()))
		}
	}
	return all
}

// holds looks for either end of a value, since a field of fixed size could cut it short.
func holds(stolen, value []byte) bool {
	// A key is base64 in its JSON, which could be base64 in a record, which a dump could show in hexadecimal.
	const layers, endLength = 3, 20
	end := min(len(value), endLength)
	return holdsEncoded(stolen, value[:end], layers) || holdsEncoded(stolen, value[len(value)-end:], layers)
}

func holdsEncoded(stolen, value []byte, layers int) bool {
	return bytes.Contains(stolen, value) ||
		layers > 0 && slices.ContainsFunc(encodings(value), func(encoded []byte) bool { return holdsEncoded(stolen, encoded, layers-1) })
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
