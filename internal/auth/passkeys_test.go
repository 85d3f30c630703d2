package auth

import (
	"testing"
	"time"

	"github.com/go-webauthn/webauthn/protocol"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
)

func TestAPasskeySignsInAloneOrAsTheSecondFactor(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	id := r.addUser(anaEmail).ID
	key := must(r.signedIn(anaEmail).addPasskey())
	alone, second := r.browser(), r.halfway()
	alone.reaches(SignedIn)(alone.signInWithKey(key))
	key.flags = protocol.FlagUserPresent // the password has shown who is there
	second.reaches(SignedIn)(second.answerWithKey(key))
	for b, method := range map[*browser]string{alone: account.PasskeyMethod, second: account.PasswordMethod} {
		if principal := b.caller(); principal.ID != id || !principal.SecondFactor || principal.Method() != method {
			t.Errorf("signed in as %+v", principal)
		}
	}
	r.ok(r.RenamePasskey(r.ctx, alone.RequestInfo, alone.caller(), key.name(), "Laptop"))
	if user := r.stored(anaEmail); user.Passkeys[0].Name != "Laptop" || len(user.RecoveryCodes) != 10 {
		t.Errorf("got %+v", user)
	}
}

func TestADoubtfulPasskeyIsRefused(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.addUser(anaEmail)
	r.addUser(benEmail)
	key, bens := must(r.signedIn(anaEmail).addPasskey()), must(r.signedIn(benEmail).addPasskey())
	for name, spoil := range map[string]func(*softKey){
		"another origin":      func(k *softKey) { k.origin = "https://evil.example.com" },
		"nobody verified":     func(k *softKey) { k.flags = protocol.FlagUserPresent },
		"another private key": func(k *softKey) { k.private = bens.private },
		"another user's":      func(k *softKey) { k.user = bens.user },
		"no user's":           func(k *softKey) { k.user = "nobody" },
		"a counter gone back": func(k *softKey) { k.counter = 0 },
	} {
		spoilt := *key
		spoil(&spoilt)
		if _, err := r.browser().signInWithKey(&spoilt); errcode.Of(err) != errcode.Passkey {
			t.Errorf("%s: got %v", name, err)
		}
	}
	r.refused(errcode.Passkey, errOf(r.halfway().answerWithKey(bens)))

	b := r.browser()
	options := must(r.BeginPasskeySignIn(r.ctx, b.RequestInfo))
	r.refused(errcode.Passkey, errOf(r.WithPasskey(r.ctx, b.RequestInfo, SecondFactorForm{Credential: "{}"})))
	r.refused(errcode.FlowExpired, errOf(r.WithPasskey(r.ctx, r.browser().RequestInfo, SecondFactorForm{Credential: key.sign(options)})))
	r.ok(errOf(r.WithPasskey(r.ctx, b.RequestInfo, SecondFactorForm{Credential: key.sign(options)})))
	r.refused(errcode.FlowExpired, errOf(r.WithPasskey(r.ctx, b.RequestInfo, SecondFactorForm{Credential: key.sign(options)})))
	r.ok(errOf(r.DisableUser(r.ctx, RequestInfo{}, anaEmail)))
	r.refused(errcode.Passkey, errOf(b.signInWithKey(key)))
}

func TestPasskeysCountAsSignInMethods(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.addUser(anaEmail)
	first, second := r.signedIn(anaEmail), r.browser()
	keys := make([]*softKey, maxPasskeys)
	for i := range keys {
		r.advance(time.Second)
		keys[i] = must(first.addPasskey())
	}
	r.refused(errcode.LimitReached, errOf(first.addPasskey()))
	r.ok(r.Disconnect(r.ctx, first.RequestInfo, first.caller(), account.PasswordMethod))
	first.reaches(SignedIn)(first.signInWithKey(keys[0]))
	second.reaches(SignedIn)(second.signInWithKey(keys[1]))
	for _, key := range keys[1:] {
		r.ok(r.RemovePasskey(r.ctx, first.RequestInfo, first.caller(), key.name()))
	}
	r.refused(errcode.LastMethod, r.RemovePasskey(r.ctx, first.RequestInfo, first.caller(), keys[0].name()))
	r.refused(errcode.Passkey, errOf(second.signInWithKey(keys[1])))
	if second.caller() != nil {
		t.Error("a session outlived its passkey")
	}
}

func TestAKeyAddedWithoutAPINIsOnlyASecondFactor(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	key := newSoftKey(r.addUser(anaEmail).ID)
	key.flags = protocol.FlagUserPresent
	b := r.signedIn(anaEmail)
	options := must(r.BeginPasskeyEnrolment(r.ctx, b.caller()))
	r.ok(errOf(r.AddPasskey(r.ctx, b.RequestInfo, b.caller(), "Key", key.create(options))))
	r.ok(errOf(r.halfway().answerWithKey(key)))
	r.refused(errcode.LastMethod, r.Disconnect(r.ctx, b.RequestInfo, b.caller(), account.PasswordMethod))

	key.flags |= protocol.FlagUserVerified // whoever finds the key can give it a PIN
	r.refused(errcode.Passkey, errOf(r.browser().signInWithKey(key)))

	r.ok(errOf(r.halfway().answerWithKey(key))) // beside the password, the PIN is the owner's
	r.ok(r.Disconnect(r.ctx, b.RequestInfo, b.caller(), account.PasswordMethod))
	b.reaches(SignedIn)(b.signInWithKey(key))
}
