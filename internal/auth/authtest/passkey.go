package authtest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"slices"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/protocol/webauthncbor"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
)

// A SoftKey is a passkey in software. It also plays the browser's part in WebAuthn.
type SoftKey struct {
	ID      []byte
	Private *ecdsa.PrivateKey
	User    account.UserID
	Origin  string
	Flags   protocol.AuthenticatorFlags
	Counter uint32
}

// NewSoftKey returns a new passkey for the rig's origin, which reports that it has verified the user.
func NewSoftKey(user account.UserID) *SoftKey {
	return &SoftKey{
		ID: []byte(rand.Text()), Private: must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)), User: user,
		Origin: "https://app.example.com", Flags: protocol.FlagUserPresent | protocol.FlagUserVerified,
	}
}

// Name returns the credential's id, as account.Passkey stores it.
func (k *SoftKey) Name() string { return base64.RawURLEncoding.EncodeToString(k.ID) }

func (k *SoftKey) clientData(kind string, options json.RawMessage) []byte {
	var asked struct{ PublicKey struct{ Challenge string } }
	must(0, json.Unmarshal(options, &asked))
	return must(json.Marshal(map[string]string{"type": kind, "challenge": asked.PublicKey.Challenge, "origin": k.Origin}))
}

func (k *SoftKey) authenticatorData(extra protocol.AuthenticatorFlags) []byte {
	k.Counter++
	party := sha256.Sum256([]byte("app.example.com"))
	return binary.BigEndian.AppendUint32(append(party[:], byte(k.Flags|extra)), k.Counter)
}

func (k *SoftKey) credential(response map[string]protocol.URLEncodedBase64) string {
	return string(must(json.Marshal(map[string]any{"id": k.Name(), "rawId": k.Name(), "type": "public-key", "response": response})))
}

// Create returns the response to WebAuthn registration options.
func (k *SoftKey) Create(options json.RawMessage) string {
	point := must(k.Private.PublicKey.Bytes())
	coseKey := must(webauthncbor.Marshal(map[int]any{1: 2, 3: -7, -1: 1, -2: point[1:33], -3: point[33:]}))
	data := slices.Concat(k.authenticatorData(protocol.FlagAttestedCredentialData), make([]byte, 16), []byte{0, byte(len(k.ID))}, k.ID, coseKey)
	return k.credential(map[string]protocol.URLEncodedBase64{
		"clientDataJSON":    k.clientData("webauthn.create", options),
		"attestationObject": must(webauthncbor.Marshal(map[string]any{"fmt": "none", "attStmt": map[string]any{}, "authData": data})),
	})
}

// Sign returns the response to WebAuthn authentication options.
func (k *SoftKey) Sign(options json.RawMessage) string {
	clientData, data := k.clientData("webauthn.get", options), k.authenticatorData(0)
	clientHash := sha256.Sum256(clientData)
	signed := sha256.Sum256(slices.Concat(data, clientHash[:]))
	return k.credential(map[string]protocol.URLEncodedBase64{
		"clientDataJSON": clientData, "authenticatorData": data, "userHandle": []byte(k.User),
		"signature": must(ecdsa.SignASN1(rand.Reader, k.Private, signed[:])),
	})
}

// AddPasskey enrols a new passkey for the user who is signed in.
func (b *Browser) AddPasskey() (*SoftKey, error) {
	r, key := b.Rig, NewSoftKey(b.Principal().UserID)
	options, err := r.SelfService.BeginPasskeyEnrolment(r.Ctx, b.Principal())
	if err != nil {
		return nil, err
	}
	return key, errOf(r.SelfService.AddPasskey(r.Ctx, b.RequestInfo, b.Principal(), "Phone", key.Create(options)))
}

// SignInWithKey signs in with a passkey alone.
func (b *Browser) SignInWithKey(key *SoftKey) (auth.Outcome, error) {
	options, err := b.Rig.SignIn.BeginPasskeySignIn(b.Rig.Ctx, b.RequestInfo)
	if err != nil {
		return auth.Outcome{}, err
	}
	return b.Keep(b.Rig.SignIn.WithPasskey(b.Rig.Ctx, b.RequestInfo, auth.PasskeyForm{Credential: key.Sign(options)}))
}

// AnswerWithKey submits a passkey as the second factor.
func (b *Browser) AnswerWithKey(key *SoftKey) (auth.Outcome, error) {
	options, err := b.Rig.SignIn.BeginPasskeyFactor(b.Rig.Ctx, b.RequestInfo, b.Principal())
	if err != nil {
		return auth.Outcome{}, err
	}
	return b.Keep(b.Rig.SignIn.VerifySecondFactor(b.Rig.Ctx, b.RequestInfo, b.Principal(), auth.SecondFactorForm{Credential: key.Sign(options)}))
}
