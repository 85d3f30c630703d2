package auth_test

import (
	"fmt"
	"reflect"
	"slices"
	"time"

	"pgregory.net/rapid"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/auth/authtest"
	"github.com/gatehouse/gatehouse/linking"
)

func (w *world) check(*rapid.T) {
	w.Advance(time.Second)
	defer func() { w.step = stepFacts{} }()
	if w.lastCommit() == w.checkedCommit {
		return
	}
	before := w.users
	w.users = w.readUsers()
	for id, user := range w.users {
		earlier, existed := before[id]
		if reflect.DeepEqual(earlier, user) {
			continue
		}
		w.checkIndexes()
		w.checkCredentials(user)
		w.checkGrants(user)
		if existed {
			w.checkChange(earlier, user)
		} else if w.Config.Signup.Mode == auth.SignupInvite && !w.invited[user.Email] {
			w.t.Fatalf("%s got an account uninvited", user.Email)
		}
	}
	w.checkSessions(before)
	w.readMail()
	w.checkedCommit = w.lastCommit()
}

func (w *world) lastCommit() int {
	tx := must(w.DB.Begin(false))
	defer func() { _ = tx.Rollback() }()
	return tx.ID()
}

func (w *world) checkIndexes() {
	w.OK(w.Deps.Accounts.View(w.Ctx, func(tx account.Tx) error {
		for id, user := range w.users {
			if found, err := tx.UserByEmail(user.Email); err != nil || found.ID != id {
				return fmt.Errorf("%s does not lead to its one user", user.Email)
			}
			for _, identity := range user.Identities {
				if found, err := tx.UserByIdentity(identity.IdentityKey); err != nil || found.ID != id || user.CheckIdentities() != nil {
					return fmt.Errorf("%v does not lead to its one user, or is their second", identity.IdentityKey)
				}
			}
		}
		return nil
	}))
}

func (w *world) checkCredentials(user account.User) {
	owner := w.ownerOf(user)
	if user.Password != nil && !auth.PasswordMatches(authtest.CheapHasher, owner.password(), user.Password.Hash) {
		w.t.Fatalf("a stranger's password is on %s", user.Email)
	}
	for _, identity := range user.Identities {
		if w.holderOf(identity) != owner {
			w.t.Fatalf("a stranger's identity %v is on %s", identity.IdentityKey, user.Email)
		}
	}
	if user.TOTP != nil && string(must(w.Deps.Keys.Open(account.TOTPAssociatedData(user.ID), user.TOTP.EncryptedSecret))) != owner.totp[user.ID] {
		w.t.Fatalf("a stranger's authenticator is on %s", user.Email)
	}
	for _, passkey := range user.Passkeys {
		if owner.key(passkey.ID) == nil {
			w.t.Fatalf("a stranger's passkey is on %s", user.Email)
		}
	}
	if (user.Password == nil || !user.Verified()) && len(user.Identities)+len(user.Passkeys) == 0 {
		w.t.Fatalf("%s has no sign-in method", user.Email)
	}
}

func (p *person) key(id string) *authtest.SoftKey {
	if i := slices.IndexFunc(p.keys, func(key *authtest.SoftKey) bool { return key.Name() == id }); i >= 0 {
		return p.keys[i]
	}
	return nil
}

func (w *world) checkGrants(user account.User) {
	owner := w.ownerOf(user)
	if slices.ContainsFunc(user.Roles, func(role string) bool { return role != "for-"+owner.name }) {
		w.t.Fatalf("%s has a stranger's role: %v", user.Email, user.Roles)
	}
	for _, membership := range user.Memberships {
		if w.creators[membership.Org] != user.ID && !owner.orgs[membership.Org] {
			w.t.Fatalf("%s is in an organisation uninvited", user.Email)
		}
	}
}

func (w *world) checkChange(before, after account.User) {
	if before.State != account.Active && (len(before.Identities) != len(after.Identities) || before.Verified() != after.Verified()) {
		w.t.Fatalf("%s was changed while it was %s", after.Email, before.State)
	}
	if !before.Verified() {
		return
	}
	if w.ownerOf(before) != w.ownerOf(after) {
		w.t.Fatalf("%s went to a stranger as %s", before.Email, after.Email)
	}
	for _, identity := range before.Identities {
		now := after.Identity(identity.Provider)
		if !w.step.removing && (now == nil || (now.Issuer == identity.Issuer && now.Subject != identity.Subject)) {
			w.t.Fatalf("%s lost %v unasked", after.Email, identity.IdentityKey)
		}
	}
	for _, identity := range after.Identities {
		switch earlier := before.Identity(identity.Provider); {
		case earlier != nil && earlier.IdentityKey == identity.IdentityKey:
		case before.HasSecondFactor() && !w.step.factor:
			w.t.Fatalf("%s was linked before its second factor", after.Email)
		case !w.step.agreed && (w.mode != linking.Auto || slices.Contains(before.UnlinkedProviders, identity.Provider)):
			w.t.Fatalf("%s was linked unasked", after.Email)
		}
	}
}

func (w *world) checkSessions(before map[account.UserID]account.User) {
	for _, p := range w.people {
		for _, b := range p.browsers {
			principal := b.Principal()
			if w.signedIn[b] = principal != nil; principal != nil && (w.ownerOf(w.users[principal.UserID]) != p || w.users[principal.UserID].State != account.Active) {
				w.t.Fatalf("%s has a session of %s, which is %s", p.name, principal.Email, w.users[principal.UserID].State)
			}
		}
	}
	if user := before[w.step.outcome.User.ID]; w.step.outcome.Next == auth.SignedIn && user.HasSecondFactor() && !w.step.factor {
		w.t.Fatalf("%s was signed in without its second factor", user.Email)
	}
}

func (w *world) checkEveryoneCanSignIn() {
	w.Advance(day)
	for _, user := range w.users {
		methods, owner, b := w.UsableMethods(&user), w.ownerOf(user), w.Browser()
		if user.State != account.Active || len(methods) == 0 { // only the operator, by changing an issuer, can cause that
			continue
		}
		switch method := methods[0]; method {
		case account.PasswordMethod:
			w.OK(errOf(b.SignIn(string(user.Email), owner.password())))
		case account.PasskeyMethod:
			w.OK(errOf(b.SignInWithKey(owner.key(user.Passkeys[0].ID))))
		default:
			w.OK(errOf(b.SignInWith(method, authtest.VerifiedProfile(user.Identity(method).Subject, owner.addresses()[0]))))
		}
		if b.FactorCookie != "" {
			w.OK(errOf(w.answerFor(owner, b, user)))
		}
		if principal := b.Principal(); principal == nil || principal.UserID != user.ID {
			w.t.Fatalf("%s cannot sign in by %s", user.Email, methods[0])
		}
	}
}
