package mfa

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/webauthn"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/site"
)

// Passkeys runs WebAuthn ceremonies for the origin of the public URL.
type Passkeys struct {
	party *webauthn.WebAuthn
}

// NewPasskeys returns nil where browsers offer no passkeys: on an IP address, on a
// name that is no domain, or on plain HTTP away from localhost.
func NewPasskeys(s *site.Site) (*Passkeys, error) {
	hostname := s.Origin.Hostname()
	if isDomain := protocol.ValidateRPID(hostname) == nil; !isDomain || (!s.Secure() && !site.IsLoopback(hostname)) {
		return nil, nil
	}
	party, err := webauthn.New(&webauthn.Config{RPID: hostname, RPDisplayName: s.Name, RPOrigins: []string{s.Origin.String()}})
	if err != nil {
		return nil, fmt.Errorf("setting up passkeys: %w", err)
	}
	return &Passkeys{party: party}, nil
}

// A Ceremony is the server's side of one challenge.
type Ceremony struct {
	Session webauthn.SessionData `json:"session"`
}

// Challenge names the ceremony; the browser's answer repeats it.
func (c Ceremony) Challenge() string { return c.Session.Challenge }

// BeginRegistration returns the options for navigator.credentials.create.
func (p *Passkeys) BeginRegistration(user account.User) (json.RawMessage, Ceremony, error) {
	owner, err := newWebAuthnUser(user)
	if err != nil {
		return nil, Ceremony{}, err
	}
	return begun(p.party.BeginRegistration(owner,
		webauthn.WithAuthenticatorSelection(protocol.AuthenticatorSelection{UserVerification: protocol.VerificationPreferred}),
		webauthn.WithResidentKeyRequirement(protocol.ResidentKeyRequirementRequired),
		webauthn.WithExclusions(webauthn.Credentials(owner.credentials).CredentialDescriptors())))
}

// BeginSignIn returns the options for signing in with a passkey alone. The
// device must verify the person, which makes it two factors.
func (p *Passkeys) BeginSignIn() (json.RawMessage, Ceremony, error) {
	return begun(p.party.BeginDiscoverableLogin(webauthn.WithUserVerification(protocol.VerificationRequired)))
}

// BeginSecondFactor returns the options for showing one of a user's passkeys.
func (p *Passkeys) BeginSecondFactor(user account.User) (json.RawMessage, Ceremony, error) {
	owner, err := newWebAuthnUser(user)
	if err != nil {
		return nil, Ceremony{}, err
	}
	// The first factor has been passed, so a PIN that was set on the key after it was added can be trusted as its owner's.
	return begun(p.party.BeginLogin(owner, webauthn.WithUserVerification(protocol.VerificationPreferred), webauthn.WithLoginAuthorizeUVInitialization(true)))
}

func begun[Options any](options Options, session *webauthn.SessionData, err error) (json.RawMessage, Ceremony, error) {
	if err != nil {
		return nil, Ceremony{}, err
	}
	encoded, err := json.Marshal(options)
	return encoded, Ceremony{Session: *session}, err
}

// An Attestation is a browser's unverified answer to BeginRegistration.
type Attestation struct {
	parsed *protocol.ParsedCredentialCreationData
}

// ParseAttestation reads the JSON of a new credential.
func ParseAttestation(answer string) (Attestation, error) {
	parsed, err := protocol.ParseCredentialCreationResponseBytes([]byte(answer))
	return Attestation{parsed: parsed}, err
}

// Challenge names the ceremony that it claims to answer.
func (a Attestation) Challenge() string { return a.parsed.Response.CollectedClientData.Challenge }

// FinishRegistration verifies a new credential, and returns it without a name or times.
func (p *Passkeys) FinishRegistration(user account.User, ceremony Ceremony, answer Attestation) (account.Passkey, error) {
	credential, err := p.party.CreateCredential(webauthnUser{user: user}, ceremony.Session, answer.parsed)
	if err != nil {
		return account.Passkey{}, err
	}
	encoded, err := json.Marshal(credential)
	return account.Passkey{ID: passkeyID(credential), Credential: encoded}, err
}

// An Assertion is a browser's unverified answer to a request for a passkey.
type Assertion struct {
	parsed *protocol.ParsedCredentialAssertionData
}

// ParseAssertion reads the JSON of a signed challenge.
func ParseAssertion(answer string) (Assertion, error) {
	parsed, err := protocol.ParseCredentialRequestResponseBytes([]byte(answer))
	return Assertion{parsed: parsed}, err
}

// Challenge names the ceremony that it claims to answer.
func (a Assertion) Challenge() string { return a.parsed.Response.CollectedClientData.Challenge }

// User is whose passkey it claims to be.
func (a Assertion) User() account.UserID { return account.UserID(a.parsed.Response.UserHandle) }

// Verify checks an assertion against a user's passkeys. It returns the one that
// signed, within user, with its counter moved on.
func (p *Passkeys) Verify(user *account.User, ceremony Ceremony, answer Assertion) (*account.Passkey, error) {
	owner, err := newWebAuthnUser(*user)
	if err != nil {
		return nil, err
	}
	var credential *webauthn.Credential
	alone := ceremony.Session.UserID == nil
	if alone {
		find := func(_, _ []byte) (webauthn.User, error) { return owner, nil }
		credential, err = p.party.ValidateDiscoverableLogin(find, ceremony.Session, answer.parsed)
	} else {
		credential, err = p.party.ValidateLogin(owner, ceremony.Session, answer.parsed)
	}
	if err != nil {
		return nil, err
	}
	if credential.Authenticator.CloneWarning {
		return nil, errors.New("the signature counter went back: the passkey may have been copied")
	}
	passkey := user.Passkey(passkeyID(credential))
	if alone && !SignsInAlone(*passkey) {
		return nil, errors.New("the passkey was added without a PIN or fingerprint, so it is only a second factor")
	}
	passkey.Credential, err = json.Marshal(credential)
	return passkey, err
}

// SignsInAlone reports whether a passkey is known to check its owner's PIN or fingerprint, and so may be the only factor. A key that was
// added without a PIN may not: whoever finds it could set one.
func SignsInAlone(passkey account.Passkey) bool {
	var credential webauthn.Credential
	return json.Unmarshal(passkey.Credential, &credential) == nil && credential.Flags.UserVerified
}

func passkeyID(credential *webauthn.Credential) string {
	return base64.RawURLEncoding.EncodeToString(credential.ID)
}

// A webauthnUser adapts a user to the WebAuthn library's interface.
type webauthnUser struct {
	user        account.User
	credentials []webauthn.Credential
}

func newWebAuthnUser(user account.User) (webauthnUser, error) {
	credentials := make([]webauthn.Credential, len(user.Passkeys))
	for i, passkey := range user.Passkeys {
		if err := json.Unmarshal(passkey.Credential, &credentials[i]); err != nil {
			return webauthnUser{}, fmt.Errorf("reading a stored passkey: %w", err)
		}
	}
	return webauthnUser{user: user, credentials: credentials}, nil
}

func (h webauthnUser) WebAuthnID() []byte                         { return []byte(h.user.ID) }
func (h webauthnUser) WebAuthnName() string                       { return string(h.user.Email) }
func (h webauthnUser) WebAuthnDisplayName() string                { return cmp.Or(h.user.Name, string(h.user.Email)) }
func (h webauthnUser) WebAuthnCredentials() []webauthn.Credential { return h.credentials }
