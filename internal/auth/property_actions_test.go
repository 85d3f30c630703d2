package auth_test

import (
	"slices"
	"strconv"
	"time"

	"pgregory.net/rapid"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/auth/authtest"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/provider"
	"github.com/gatehouse/gatehouse/linking"
)

func (w *world) actions() map[string]func(*rapid.T) {
	actions := map[string]func(*rapid.T){"": w.check}
	for name, action := range map[string]struct {
		weight int
		run    func()
	}{
		"sign up": {3, w.signUp}, "verify": {3, w.verify}, "ask for mail": {2, w.askForMail}, "reset": {2, w.reset},
		"password": {2, w.signInByPassword}, "provider": {7, w.signInByProvider}, "confirm link": {5, w.confirmLink},
		"complete": {3, w.complete}, "connect": {2, w.connectProvider}, "disconnect": {3, w.disconnect},
		"set password": {1, w.setPassword}, "ask to move": {2, w.askToMove}, "move": {2, w.move}, "delete": {1, w.delete},
		"add factor": {1, w.addFactor}, "remove factor": {1, w.removeFactor}, "answer": {3, w.answer}, "passkey": {1, w.signInByPasskey},
		"invite": {2, w.invite}, "accept": {2, w.accept}, "operate": {1, w.operate},
		"squat": {1, w.squat}, "change issuer": {1, w.changeIssuer},
	} {
		for i := range action.weight {
			actions[strconv.Itoa(i)+" "+name] = func(*rapid.T) { action.run() }
		}
	}
	return actions
}

func (w *world) signUp() {
	p, b := w.pickBrowser(anyBrowser)
	w.try(errOf(w.SignUp.Register(w.Ctx, b.RequestInfo, auth.Registration{Email: w.pickAddress(), Password: p.password()})))
}

func (w *world) verify() {
	p, b, token := w.pickEmailToken(mail.VerifyEmail, anyBrowser)
	form := pickFrom(w, "form", auth.Verification{}, auth.Verification{Password: p.password()}, auth.Verification{NewPassword: p.password()})
	form.Token = token
	w.trySignIn(b.Keep(w.SignUp.VerifyEmail(w.Ctx, b.RequestInfo, form)))
}

func (w *world) askForMail() {
	_, b := w.pickBrowser(anyBrowser)
	w.try(pickFrom(w, "kind", w.SignIn.RequestReset, w.SignIn.RequestReset, w.SignUp.ResendVerification)(w.Ctx, b.RequestInfo, auth.EmailForm{Email: w.pickAddress()}))
}

func (w *world) reset() {
	p, b, token := w.pickEmailToken(mail.ResetPassword, anyBrowser)
	w.trySignIn(b.Keep(w.SignIn.ResetPassword(w.Ctx, b.RequestInfo, auth.ResetForm{Token: token, Password: p.password()})))
}

func (w *world) signInByPassword() {
	p, b := w.pickBrowser(anyBrowser)
	w.trySignIn(b.SignIn(w.addressOf(pickFrom(w, "whose", p, p, w.other(p))), p.password()))
}

func (w *world) other(p *person) *person { return w.people[1-slices.Index(w.people, p)] }

// pickProfile returns one of a person's accounts at a provider. The provider reports a stranger's email
// address as verified only where the linking rules promise that this does no harm.
func (w *world) pickProfile(p *person, name string) provider.Profile {
	profile := provider.Profile{Subject: w.subjectOf(p, name, w.pick("account", 2))}
	switch pickFrom(w, "claim", "own", "own", "own", "stranger's", "stranger's", "stranger's, unverified", "none") {
	case "own":
		profile.Email, profile.EmailVerified = w.addressOf(p), true
	case "stranger's, unverified":
		profile.Email = w.addressOf(w.other(p))
	case "stranger's":
		profile.Email = w.addressOf(w.other(p))
		if user := w.Stored(profile.Email); user != nil && user.Verified() {
			linked := user.Identity(name)
			profile.EmailVerified = w.mode != linking.Auto || slices.Contains(user.UnlinkedProviders, name) ||
				(linked != nil && linked.Issuer == w.Config.Provider(name).Issuer())
		}
	}
	return profile
}

// anyInvitation may be someone else's, which has been passed on.
func (w *world) anyInvitation() string {
	var tokens []string
	for _, p := range w.people {
		for _, emailTokens := range [][]string{p.emailTokens[mail.Invitation], p.emailTokens[mail.OrgInvitation]} {
			tokens = append(tokens, emailTokens[max(len(emailTokens)-1, 0):]...)
		}
	}
	return pickFrom(w, "invitation", append(tokens, "", "")...)
}

func (w *world) signInByProvider() {
	p, b := w.pickBrowser(anyBrowser)
	name := w.pickProvider()
	start, profile := auth.OAuthForm{Invite: w.anyInvitation()}, w.pickProfile(p, name)
	w.trySignIn(b.ComeBack(name, must(w.SignIn.BeginOAuth(w.Ctx, b.RequestInfo, name, start)), profile))
}

func (w *world) confirmLink() {
	p, b := w.pickBrowser(w.waitsIn(auth.LinkConfirmationFlow))
	typed, principal := pickFrom(w, "password", p.password(), ""), b.Principal()
	w.step.agreed, w.step.factor = true, typed == "" && principal != nil && principal.SecondFactor
	w.trySignIn(b.Keep(w.SignIn.ConfirmAccountLink(w.Ctx, b.RequestInfo, principal, typed)))
}

func (w *world) complete() {
	_, b := w.pickBrowser(w.waitsIn(auth.SignupDetailsFlow))
	w.trySignIn(b.Keep(w.SignIn.CompleteSignup(w.Ctx, b.RequestInfo, auth.SignupDetails{Invite: w.anyInvitation()})))
}

// connectProvider may pass the provider's page to a stranger, who signs in there unawares.
func (w *world) connectProvider() {
	p, b := w.pickBrowser(w.hasSession)
	name, finisher := w.pickProvider(), pickFrom(w, "who finishes", p, p, p, w.other(p))
	profile := w.pickProfile(finisher, name)
	w.step.agreed, w.step.factor = true, b.Principal().SecondFactor
	authURL, err := w.SignIn.BeginLinking(w.Ctx, b.RequestInfo, b.Principal(), name)
	if err == nil {
		_, err = finisher.browsers[slices.Index(p.browsers, b)].ComeBack(name, authURL, profile)
	}
	w.try(err)
}

func (w *world) disconnect() {
	_, b := w.pickBrowser(w.hasSession)
	user := w.users[b.Principal().UserID]
	method := pickFrom(w, "method", w.SelfService.ConnectedAccounts(&user)...)
	w.step.removing = true
	w.try(w.SelfService.Disconnect(w.Ctx, b.RequestInfo, b.Principal(), method.Provider))
}

func (w *world) setPassword() {
	p, b := w.pickBrowser(w.hasSession)
	w.step.factor = b.Principal().SecondFactor
	w.trySignIn(b.Keep(w.SelfService.ChangePassword(w.Ctx, b.RequestInfo, b.Principal(), auth.PasswordChange{Current: p.password(), New: p.password()})))
}

func (w *world) askToMove() {
	_, b := w.pickBrowser(w.hasSession)
	w.try(w.SelfService.RequestEmailChange(w.Ctx, b.RequestInfo, b.Principal(), w.pickPerson().addresses()[pickFrom(w, "address", 1, 1, 0)]))
}

func (w *world) move() {
	_, b, token := w.pickEmailToken(mail.ConfirmEmailChange, w.hasSession)
	w.try(errOf(w.SelfService.ConfirmEmailChange(w.Ctx, b.RequestInfo, b.Principal(), token)))
}

func (w *world) delete() {
	_, b := w.pickBrowser(w.hasSession)
	confirmation := pickFrom(w, "confirmation", "", "", string(b.Principal().Email))
	w.try(w.SelfService.DeleteAccount(w.Ctx, b.RequestInfo, b.Principal(), confirmation))
}

func (w *world) addFactor() {
	p, b := w.pickBrowser(w.hasSession)
	if pickFrom(w, "factor", "passkey", "totp") == "passkey" {
		key, err := b.AddPasskey()
		w.try(err)
		if err == nil {
			p.keys = append(p.keys, key)
		}
		return
	}
	enrolment, err := w.SelfService.BeginTOTP(w.Ctx, b.Principal())
	w.try(err)
	if err == nil {
		w.OK(errOf(w.SelfService.ConfirmTOTP(w.Ctx, b.RequestInfo, b.Principal(), w.TOTPCode(enrolment.Secret))))
		p.totp[b.Principal().UserID] = enrolment.Secret
	}
}

func (w *world) removeFactor() {
	_, b := w.pickBrowser(w.hasSession)
	if passkeys := w.users[b.Principal().UserID].Passkeys; len(passkeys) > 0 {
		w.try(w.SelfService.RemovePasskey(w.Ctx, b.RequestInfo, b.Principal(), passkeys[0].ID))
	} else {
		w.try(w.SelfService.RemoveTOTP(w.Ctx, b.RequestInfo, b.Principal()))
	}
}

func (w *world) answer() {
	p, b := w.pickBrowser(func(_ *person, b *authtest.Browser) bool { return b.FactorCookie != "" })
	waiting, user, err := auth.LoadPendingResult(w.SignIn, w.Ctx, b.RequestInfo, nil)
	if err != nil {
		b.FactorCookie = ""
		return
	}
	if w.ownerOf(user) != p {
		w.t.Fatalf("%s has passed the first factor of %s", p.name, user.Email)
	}
	w.step.factor, w.step.agreed = true, waiting.LinkConfirmed
	if user.HasSecondFactor() {
		w.trySignIn(w.answerFor(p, b, user))
	}
}

func (w *world) answerFor(p *person, b *authtest.Browser, user account.User) (auth.Outcome, error) {
	if user.TOTP == nil {
		return b.AnswerWithKey(p.key(user.Passkeys[0].ID))
	}
	w.Advance(30 * time.Second)
	return b.Answer(w.TOTPCode(p.totp[user.ID]))
}

func (w *world) signInByPasskey() {
	p, b := w.pickBrowser(func(p *person, _ *authtest.Browser) bool { return len(p.keys) > 0 })
	w.step.factor = true
	w.trySignIn(b.SignInWithKey(pickFrom(w, "passkey", p.keys...)))
}

func (w *world) invite() {
	email := w.pickAddress()
	invited := w.readerOf(account.Email(email))
	if pickFrom(w, "by", "operator", "member") == "operator" {
		w.invited[account.Email(email)] = true
		w.try(errOf(w.Operator.Invite(w.Ctx, auth.NewInvitation{Email: email, Roles: []string{"for-" + invited.name}})))
		return
	}
	_, b := w.pickBrowser(w.hasSession)
	org := must(w.Orgs.CreateOrg(w.Ctx, b.RequestInfo, b.Principal(), "Team")).ID
	w.invited[account.Email(email)], invited.orgs[org], w.creators[org] = true, true, b.Principal().UserID
	w.try(w.Orgs.InviteMember(w.Ctx, b.RequestInfo, b.Principal(), org, email, account.OrgMember))
}

func (w *world) accept() {
	if pickFrom(w, "as", "user", "new user") == "user" {
		_, b := w.pickBrowser(w.hasSession)
		w.try(w.Orgs.AcceptInvitation(w.Ctx, b.RequestInfo, b.Principal(), w.anyInvitation()))
		return
	}
	p, b, token := w.pickEmailToken(pickFrom(w, "kind", mail.Invitation, mail.OrgInvitation), anyBrowser)
	form := auth.Registration{Invite: token, Email: pickFrom(w, "address", "", w.other(p).addresses()[1]), Password: p.password()}
	w.trySignIn(b.Keep(w.SignUp.Register(w.Ctx, b.RequestInfo, form)))
}

// operate is what the operator, and time, do meanwhile.
func (w *world) operate() {
	switch pickFrom(w, "operation", "disable", "enable", "wait") {
	case "disable":
		w.try(errOf(w.Operator.DisableUser(w.Ctx, w.pickAddress())))
	case "enable":
		for id := range w.users {
			w.try(errOf(w.Operator.EnableUser(w.Ctx, string(id))))
		}
	case "wait":
		w.Advance(auth.ReauthWindow)
	}
}

// squat imports an account under any email address, whose real owner may then sign in through a provider.
func (w *world) squat() {
	owner := w.pickPerson()
	email := pickFrom(w, "address", owner.addresses()...)
	w.importUnverified(email, pickFrom(w, "holder", w.other(owner), owner))
	w.check(w.t)
	if pickFrom(w, "owner arrives", true, false) {
		w.trySignIn(owner.browsers[0].SignInWith("corp", authtest.VerifiedProfile(w.subjectOf(owner, "corp", 2), email)))
	}
}

// changeIssuer points a provider's name at another issuer, where each person has the other's old subjects.
func (w *world) changeIssuer() {
	next := authtest.FakeProvider(otherIssuer)
	if w.Config.Provider("corp").Issuer() == otherIssuer {
		next = "https://corp.test"
	}
	w.Reconfigure(func(config *auth.Config, _ *auth.Dependencies) { config.Provider("corp").Provider = next })
	p := w.pickPerson()
	w.trySignIn(p.browsers[1].SignInWith("corp", authtest.VerifiedProfile(w.subjectOf(p, "corp", w.pick("account", 3)), w.addressOf(p))))
}
