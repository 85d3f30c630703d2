package auth

import (
	"slices"
	"strconv"
	"time"

	"pgregory.net/rapid"

	"github.com/gatehouse/gatehouse/internal/account"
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
	w.try(errOf(w.Register(w.ctx, b.RequestInfo, Registration{Email: w.pickAddress(), Password: p.password()})))
}

func (w *world) verify() {
	p, b, token := w.pickLink(mail.VerifyEmail, anyBrowser)
	form := pickFrom(w, "form", Verification{}, Verification{Password: p.password()}, Verification{NewPassword: p.password()})
	form.Token = token
	w.trySignIn(b.keep(w.VerifyEmail(w.ctx, b.RequestInfo, form)))
}

func (w *world) askForMail() {
	_, b := w.pickBrowser(anyBrowser)
	w.try(pickFrom(w, "kind", w.RequestReset, w.RequestReset, w.ResendVerification)(w.ctx, b.RequestInfo, EmailForm{Email: w.pickAddress()}))
}

func (w *world) reset() {
	p, b, token := w.pickLink(mail.ResetPassword, anyBrowser)
	w.trySignIn(b.keep(w.ResetPassword(w.ctx, b.RequestInfo, ResetForm{Token: token, Password: p.password()})))
}

func (w *world) signInByPassword() {
	p, b := w.pickBrowser(anyBrowser)
	w.trySignIn(b.signIn(w.addressOf(pickFrom(w, "whose", p, p, w.other(p))), p.password()))
}

func (w *world) other(p *person) *person { return w.people[1-slices.Index(w.people, p)] }

// pickProfile is one of a person's accounts at a provider. The provider vouches for a
// stranger's address only where the rules promise that this does no harm.
func (w *world) pickProfile(p *person, name string) provider.Profile {
	profile := provider.Profile{Subject: w.subjectOf(p, name, w.pick("account", 2))}
	switch pickFrom(w, "claim", "own", "own", "own", "stranger's", "stranger's", "stranger's, unverified", "none") {
	case "own":
		profile.Email, profile.EmailVerified = w.addressOf(p), true
	case "stranger's, unverified":
		profile.Email = w.addressOf(w.other(p))
	case "stranger's":
		profile.Email = w.addressOf(w.other(p))
		if user := w.stored(profile.Email); user != nil && user.Verified() {
			held := user.Identity(name)
			profile.EmailVerified = w.mode != linking.Auto || slices.Contains(user.Disconnected, name) ||
				(held != nil && held.Issuer == w.config.Provider(name).Issuer())
		}
	}
	return profile
}

// anyInvitation may be someone else's, which has been passed on.
func (w *world) anyInvitation() string {
	var tokens []string
	for _, p := range w.people {
		for _, links := range [][]string{p.links[mail.Invitation], p.links[mail.OrgInvitation]} {
			tokens = append(tokens, links[max(len(links)-1, 0):]...)
		}
	}
	return pickFrom(w, "invitation", append(tokens, "", "")...)
}

func (w *world) signInByProvider() {
	p, b := w.pickBrowser(anyBrowser)
	name := w.pickProvider()
	start, profile := ProviderStart{Invite: w.anyInvitation()}, w.pickProfile(p, name)
	w.trySignIn(b.comeBack(name, must(w.StartProvider(w.ctx, b.RequestInfo, name, start)), profile))
}

func (w *world) confirmLink() {
	p, b := w.pickBrowser(w.waitsIn(linkConfirmationFlow))
	typed, principal := pickFrom(w, "password", p.password(), ""), b.caller()
	w.step.agreed, w.step.factor = true, typed == "" && principal != nil && principal.SecondFactor
	w.trySignIn(b.keep(w.ConfirmLink(w.ctx, b.RequestInfo, principal, typed)))
}

func (w *world) complete() {
	_, b := w.pickBrowser(w.waitsIn(signupDetailsFlow))
	w.trySignIn(b.keep(w.CompleteSignup(w.ctx, b.RequestInfo, SignupDetails{Invite: w.anyInvitation()})))
}

// connectProvider may pass the provider's page to a stranger, who signs in there unawares.
func (w *world) connectProvider() {
	p, b := w.pickBrowser(w.hasSession)
	name, finisher := w.pickProvider(), pickFrom(w, "who finishes", p, p, p, w.other(p))
	profile := w.pickProfile(finisher, name)
	w.step.agreed, w.step.factor = true, b.caller().SecondFactor
	address, err := w.StartConnect(w.ctx, b.RequestInfo, b.caller(), name)
	if err == nil {
		_, err = finisher.browsers[slices.Index(p.browsers, b)].comeBack(name, address, profile)
	}
	w.try(err)
}

func (w *world) disconnect() {
	_, b := w.pickBrowser(w.hasSession)
	user := w.users[b.caller().ID]
	method := pickFrom(w, "method", w.ConnectedAccounts(&user)...)
	w.step.removing = true
	w.try(w.Disconnect(w.ctx, b.RequestInfo, b.caller(), method.Provider))
}

func (w *world) setPassword() {
	p, b := w.pickBrowser(w.hasSession)
	w.step.factor = b.caller().SecondFactor
	w.trySignIn(b.keep(w.ChangePassword(w.ctx, b.RequestInfo, b.caller(), PasswordChange{Current: p.password(), New: p.password()})))
}

func (w *world) askToMove() {
	_, b := w.pickBrowser(w.hasSession)
	w.try(w.RequestEmailChange(w.ctx, b.RequestInfo, b.caller(), w.pickPerson().addresses()[pickFrom(w, "address", 1, 1, 0)]))
}

func (w *world) move() {
	_, b, token := w.pickLink(mail.ConfirmEmailChange, w.hasSession)
	w.try(errOf(w.ConfirmEmailChange(w.ctx, b.RequestInfo, b.caller(), token)))
}

func (w *world) delete() {
	_, b := w.pickBrowser(w.hasSession)
	confirmation := pickFrom(w, "confirmation", "", "", string(b.caller().Email))
	w.try(w.DeleteAccount(w.ctx, b.RequestInfo, b.caller(), confirmation))
}

func (w *world) addFactor() {
	p, b := w.pickBrowser(w.hasSession)
	if pickFrom(w, "factor", "passkey", "totp") == "passkey" {
		key, err := b.addPasskey()
		if w.try(err); err == nil {
			p.keys = append(p.keys, key)
		}
		return
	}
	enrolment, err := w.BeginTOTP(w.ctx, b.caller())
	if w.try(err); err == nil {
		w.ok(errOf(w.ConfirmTOTP(w.ctx, b.RequestInfo, b.caller(), w.totpCode(enrolment.Secret))))
		p.totp[b.caller().ID] = enrolment.Secret
	}
}

func (w *world) removeFactor() {
	_, b := w.pickBrowser(w.hasSession)
	if passkeys := w.users[b.caller().ID].Passkeys; len(passkeys) > 0 {
		w.try(w.RemovePasskey(w.ctx, b.RequestInfo, b.caller(), passkeys[0].ID))
	} else {
		w.try(w.RemoveTOTP(w.ctx, b.RequestInfo, b.caller()))
	}
}

func (w *world) answer() {
	p, b := w.pickBrowser(func(_ *person, b *browser) bool { return b.FactorCookie != "" })
	waiting, user, err := w.awaitingSecondFactor(w.ctx, b.RequestInfo, nil)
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

func (w *world) answerFor(p *person, b *browser, user account.User) (Outcome, error) {
	if user.TOTP == nil {
		return b.answerWithKey(p.key(user.Passkeys[0].ID))
	}
	w.advance(30 * time.Second)
	return b.answer(w.totpCode(p.totp[user.ID]))
}

func (w *world) signInByPasskey() {
	p, b := w.pickBrowser(func(p *person, _ *browser) bool { return len(p.keys) > 0 })
	w.step.factor = true
	w.trySignIn(b.signInWithKey(pickFrom(w, "passkey", p.keys...)))
}

func (w *world) invite() {
	email := w.pickAddress()
	invited := w.readerOf(account.Email(email))
	if pickFrom(w, "by", "operator", "member") == "operator" {
		w.invited[account.Email(email)] = true
		w.try(errOf(w.Invite(w.ctx, RequestInfo{}, NewInvitation{Email: email, Roles: []string{"for-" + invited.name}})))
		return
	}
	_, b := w.pickBrowser(w.hasSession)
	org := must(w.CreateOrg(w.ctx, b.RequestInfo, b.caller(), "Team")).ID
	w.invited[account.Email(email)], invited.orgs[org], w.founders[org] = true, true, b.caller().ID
	w.try(w.InviteMember(w.ctx, b.RequestInfo, b.caller(), org, email, account.OrgMember))
}

func (w *world) accept() {
	if pickFrom(w, "as", "user", "newcomer") == "user" {
		_, b := w.pickBrowser(w.hasSession)
		w.try(w.AcceptInvitation(w.ctx, b.RequestInfo, b.caller(), w.anyInvitation()))
		return
	}
	p, b, token := w.pickLink(pickFrom(w, "kind", mail.Invitation, mail.OrgInvitation), anyBrowser)
	form := Registration{Invite: token, Email: pickFrom(w, "address", "", w.other(p).addresses()[1]), Password: p.password()}
	w.trySignIn(b.keep(w.Register(w.ctx, b.RequestInfo, form)))
}

// operate is what the operator, and time, do meanwhile.
func (w *world) operate() {
	switch pickFrom(w, "operation", "disable", "enable", "wait") {
	case "disable":
		w.try(errOf(w.DisableUser(w.ctx, RequestInfo{}, w.pickAddress())))
	case "enable":
		for id := range w.users {
			w.try(errOf(w.EnableUser(w.ctx, RequestInfo{}, string(id))))
		}
	case "wait":
		w.advance(RecentSignIn)
	}
}

// squat imports an account under any address, whose real owner may then arrive by a provider.
func (w *world) squat() {
	owner := w.pickPerson()
	email := pickFrom(w, "address", owner.addresses()...)
	w.importUnverified(email, pickFrom(w, "holder", w.other(owner), owner))
	if w.check(w.t); pickFrom(w, "owner arrives", true, false) {
		w.trySignIn(owner.browsers[0].signInWith("corp", verifiedProfile(w.subjectOf(owner, "corp", 2), email)))
	}
}

// changeIssuer points a name elsewhere, where one person then has the other's old subjects.
func (w *world) changeIssuer() {
	next := fakeProvider(otherIssuer)
	if w.config.Provider("corp").Issuer() == otherIssuer {
		next = "https://corp.test"
	}
	w.reconfigure(func(config *Config, _ *Dependencies) { config.Provider("corp").Provider = next })
	p := w.pickPerson()
	w.trySignIn(p.browsers[1].signInWith("corp", verifiedProfile(w.subjectOf(p, "corp", w.pick("account", 3)), w.addressOf(p))))
}
