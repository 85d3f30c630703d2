package auth_test

import (
	"testing"
	"time"

	"github.com/go-webauthn/webauthn/protocol"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/auth/authtest"
	"github.com/gatehouse/gatehouse/internal/errcode"
)

func TestAPasskeySignsInAloneOrAsTheSecondFactor(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	id := r.AddUser(anaEmail).ID
	key := must(r.SignedIn(anaEmail).AddPasskey())
	alone, second := r.Browser(), halfway(r)
	alone.Reaches(auth.SignedIn)(alone.SignInWithKey(key))
	key.Flags = protocol.FlagUserPresent // the password has shown who is there
	second.Reaches(auth.SignedIn)(second.AnswerWithKey(key))
	for b, method := range map[*authtest.Browser]string{alone: account.PasskeyMethod, second: account.PasswordMethod} {
		if principal := b.Principal(); principal.UserID != id || !principal.SecondFactor || principal.Method() != method {
			t.Errorf("signed in as %+v", principal)
		}
	}
	r.OK(r.SelfService.RenamePasskey(r.Ctx, alone.RequestInfo, alone.Principal(), key.Name(), "Laptop"))
	if user := r.Stored(anaEmail); user.Passkeys[0].Name != "Laptop" || len(user.RecoveryCodes) != 10 {
		t.Errorf("got %+v", user)
	}
}

func TestADoubtfulPasskeyIsRefused(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	r.AddUser(anaEmail)
	r.AddUser(benEmail)
	key, bens := must(r.SignedIn(anaEmail).AddPasskey()), must(r.SignedIn(benEmail).AddPasskey())
	for name, spoil := range map[string]func(*authtest.SoftKey){
		"another origin":      func(k *authtest.SoftKey) { k.Origin = "https://evil.example.com" },
		"nobody verified":     func(k *authtest.SoftKey) { k.Flags = protocol.FlagUserPresent },
		"another private key": func(k *authtest.SoftKey) { k.Private = bens.Private },
		"another user's":      func(k *authtest.SoftKey) { k.User = bens.User },
		"no user's":           func(k *authtest.SoftKey) { k.User = "nobody" },
		"a counter gone back": func(k *authtest.SoftKey) { k.Counter = 0 },
	} {
		spoilt := *key
		spoil(&spoilt)
		if _, err := r.Browser().SignInWithKey(&spoilt); errcode.Of(err) != errcode.PasskeyRejected {
			t.Errorf("%s: got %v", name, err)
		}
	}
	r.Refused(errcode.PasskeyRejected, errOf(halfway(r).AnswerWithKey(bens)))

	b := r.Browser()
	options := must(r.SignIn.BeginPasskeySignIn(r.Ctx, b.RequestInfo))
	r.Refused(errcode.PasskeyRejected, errOf(r.SignIn.WithPasskey(r.Ctx, b.RequestInfo, auth.PasskeyForm{Credential: "{}"})))
	r.Refused(errcode.FlowInvalid, errOf(r.SignIn.WithPasskey(r.Ctx, r.Browser().RequestInfo, auth.PasskeyForm{Credential: key.Sign(options)})))
	r.OK(errOf(r.SignIn.WithPasskey(r.Ctx, b.RequestInfo, auth.PasskeyForm{Credential: key.Sign(options)})))
	r.Refused(errcode.FlowInvalid, errOf(r.SignIn.WithPasskey(r.Ctx, b.RequestInfo, auth.PasskeyForm{Credential: key.Sign(options)})))
	r.OK(errOf(r.Operator.DisableUser(r.Ctx, anaEmail)))
	r.Refused(errcode.PasskeyRejected, errOf(b.SignInWithKey(key)))
}

func TestPasskeysCountAsSignInMethods(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	r.AddUser(anaEmail)
	first, second := r.SignedIn(anaEmail), r.Browser()
	keys := make([]*authtest.SoftKey, auth.MaxPasskeys)
	for i := range keys {
		r.Advance(time.Second)
		keys[i] = must(first.AddPasskey())
	}
	r.Refused(errcode.LimitReached, errOf(first.AddPasskey()))
	r.OK(r.SelfService.Disconnect(r.Ctx, first.RequestInfo, first.Principal(), account.PasswordMethod))
	first.Reaches(auth.SignedIn)(first.SignInWithKey(keys[0]))
	second.Reaches(auth.SignedIn)(second.SignInWithKey(keys[1]))
	for _, key := range keys[1:] {
		r.OK(r.SelfService.RemovePasskey(r.Ctx, first.RequestInfo, first.Principal(), key.Name()))
	}
	r.Refused(errcode.LastMethod, r.SelfService.RemovePasskey(r.Ctx, first.RequestInfo, first.Principal(), keys[0].Name()))
	r.Refused(errcode.PasskeyRejected, errOf(second.SignInWithKey(keys[1])))
	if second.Principal() != nil {
		t.Error("a session outlived its passkey")
	}
}

func TestAKeyAddedWithoutAPINIsOnlyASecondFactor(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	key := authtest.NewSoftKey(r.AddUser(anaEmail).ID)
	key.Flags = protocol.FlagUserPresent
	b := r.SignedIn(anaEmail)
	options := must(r.SelfService.BeginPasskeyEnrolment(r.Ctx, b.Principal()))
	r.OK(errOf(r.SelfService.AddPasskey(r.Ctx, b.RequestInfo, b.Principal(), "Key", key.Create(options))))
	r.OK(errOf(halfway(r).AnswerWithKey(key)))
	r.Refused(errcode.LastMethod, r.SelfService.Disconnect(r.Ctx, b.RequestInfo, b.Principal(), account.PasswordMethod))

	key.Flags |= protocol.FlagUserVerified // whoever finds the key can give it a PIN
	r.Refused(errcode.PasskeyRejected, errOf(r.Browser().SignInWithKey(key)))

	r.OK(errOf(halfway(r).AnswerWithKey(key))) // beside the password, the PIN is the owner's
	r.OK(r.SelfService.Disconnect(r.Ctx, b.RequestInfo, b.Principal(), account.PasswordMethod))
	b.Reaches(auth.SignedIn)(b.SignInWithKey(key))
}
