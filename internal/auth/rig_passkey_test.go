package auth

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
)

// A softKey is a passkey in software, together with the browser that asks it.
type softKey struct {
	id      []byte
	private *ecdsa.PrivateKey
	user    account.UserID
	origin  string
	flags   protocol.AuthenticatorFlags
	counter uint32
}

func newSoftKey(user account.UserID) *softKey {
	return &softKey{
		id: []byte(rand.Text()), private: must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)), user: user,
		origin: "https://app.example.com", flags: protocol.FlagUserPresent | protocol.FlagUserVerified,
	}
}

func (k *softKey) name() string { return base64.RawURLEncoding.EncodeToString(k.id) }

func (k *softKey) clientData(kind string, options json.RawMessage) []byte {
	var asked struct{ PublicKey struct{ Challenge string } }
	must(0, json.Unmarshal(options, &asked))
	return must(json.Marshal(map[string]string{"type": kind, "challenge": asked.PublicKey.Challenge, "origin": k.origin}))
}

func (k *softKey) authenticatorData(extra protocol.AuthenticatorFlags) []byte {
	k.counter++
	party := sha256.Sum256([]byte("app.example.com"))
	return binary.BigEndian.AppendUint32(append(party[:], byte(k.flags|extra)), k.counter)
}

func (k *softKey) credential(response map[string]protocol.URLEncodedBase64) string {
	return string(must(json.Marshal(map[string]any{"id": k.name(), "rawId": k.name(), "type": "public-key", "response": response})))
}

func (k *softKey) create(options json.RawMessage) string {
	point := must(k.private.PublicKey.Bytes())
	coseKey := must(webauthncbor.Marshal(map[int]any{1: 2, 3: -7, -1: 1, -2: point[1:33], -3: point[33:]}))
	data := slices.Concat(k.authenticatorData(protocol.FlagAttestedCredentialData), make([]byte, 16), []byte{0, byte(len(k.id))}, k.id, coseKey)
	return k.credential(map[string]protocol.URLEncodedBase64{
		"clientDataJSON":    k.clientData("webauthn.create", options),
		"attestationObject": must(webauthncbor.Marshal(map[string]any{"fmt": "none", "attStmt": map[string]any{}, "authData": data})),
	})
}

func (k *softKey) sign(options json.RawMessage) string {
	clientData, data := k.clientData("webauthn.get", options), k.authenticatorData(0)
	clientHash := sha256.Sum256(clientData)
	signed := sha256.Sum256(slices.Concat(data, clientHash[:]))
	return k.credential(map[string]protocol.URLEncodedBase64{
		"clientDataJSON": clientData, "authenticatorData": data, "userHandle": []byte(k.user),
		"signature": must(ecdsa.SignASN1(rand.Reader, k.private, signed[:])),
	})
}

func (b *browser) addPasskey() (*softKey, error) {
	r, key := b.r, newSoftKey(b.caller().ID)
	options, err := r.BeginPasskeyEnrolment(r.ctx, b.caller())
	if err != nil {
		return nil, err
	}
	return key, errOf(r.AddPasskey(r.ctx, b.RequestInfo, b.caller(), "Phone", key.create(options)))
}

func (b *browser) signInWithKey(key *softKey) (Outcome, error) {
	options, err := b.r.BeginPasskeySignIn(b.r.ctx, b.RequestInfo)
	if err != nil {
		return Outcome{}, err
	}
	return b.keep(b.r.WithPasskey(b.r.ctx, b.RequestInfo, SecondFactorForm{Credential: key.sign(options)}))
}

func (b *browser) answerWithKey(key *softKey) (Outcome, error) {
	options, err := b.r.BeginPasskeyFactor(b.r.ctx, b.RequestInfo, b.caller())
	if err != nil {
		return Outcome{}, err
	}
	return b.keep(b.r.VerifySecondFactor(b.r.ctx, b.RequestInfo, b.caller(), SecondFactorForm{Credential: key.sign(options)}))
}
