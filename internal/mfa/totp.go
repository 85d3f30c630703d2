// Package mfa checks second factors: authenticator apps, recovery codes and passkeys.
package mfa

import (
	"bytes"
	"crypto/rand"
	"image/png"
	"net/url"
	"strings"
	"time"

	"github.com/pquerna/otp"
	"github.com/pquerna/otp/hotp"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/secret"
)

const (
	stepSeconds = 30
	qrPixels    = 440

	recoveryCodes     = 10
	recoveryGroups    = 4
	recoveryGroupSize = 4
)

// NewTOTPSecret returns 160 random bits in base32.
func NewTOTPSecret() string { return (rand.Text() + rand.Text())[:32] }

// TOTPURL returns the otpauth URL that sets an authenticator app up.
func TOTPURL(totpSecret, siteName string, email account.Email) string {
	issuer := strings.ReplaceAll(siteName, ":", " ")
	query := url.Values{"secret": {totpSecret}, "issuer": {issuer}}
	// Some apps show a + in the query as it is.
	otpURL := url.URL{Scheme: "otpauth", Host: "totp", Path: "/" + issuer + ":" + string(email), RawQuery: strings.ReplaceAll(query.Encode(), "+", "%20")}
	return otpURL.String()
}

// QRCode draws an otpauth URL as a PNG.
func QRCode(otpURL string) ([]byte, error) {
	key, err := otp.NewKeyFromURL(otpURL)
	if err != nil {
		return nil, err
	}
	image, err := key.Image(qrPixels, qrPixels)
	if err != nil {
		return nil, err
	}
	var encoded bytes.Buffer
	err = png.Encode(&encoded, image)
	return encoded.Bytes(), err
}

// CheckTOTP returns the time step of a code that is right now, give or take one
// step, and later than lastStep.
func CheckTOTP(totpSecret, code string, now time.Time, lastStep int64) (step int64, ok bool) {
	current := now.Unix() / stepSeconds
	// The latest step comes first, so that a code that two steps share is used up for both.
	for step := current + 1; step >= current-1 && step > lastStep; step-- {
		if hotp.Validate(normalCode(code), uint64(step), totpSecret) { //nolint:gosec // above lastStep, so positive
			return step, true
		}
	}
	return 0, false
}

// NewRecoveryCodes returns codes of 80 random bits each, and what to store of them.
func NewRecoveryCodes(user account.UserID) (codes []string, digests []secret.Digest) {
	for range recoveryCodes {
		random, groups := strings.ToLower(rand.Text()), make([]string, recoveryGroups)
		for i := range groups {
			groups[i] = random[i*recoveryGroupSize:][:recoveryGroupSize]
		}
		code := strings.Join(groups, "-")
		codes, digests = append(codes, code), append(digests, RecoveryDigest(user, code))
	}
	return codes, digests
}

// IsRecoveryCode reports whether a code has the length of a recovery code, which no app's code has.
func IsRecoveryCode(code string) bool {
	return len(normalCode(code)) == recoveryGroups*recoveryGroupSize
}

// RecoveryDigest returns the stored form of a recovery code as a person typed it.
func RecoveryDigest(user account.UserID, code string) secret.Digest {
	return secret.Hash(string(user) + " " + normalCode(code))
}

func normalCode(typed string) string {
	return strings.ToLower(strings.Join(strings.Fields(strings.ReplaceAll(typed, "-", " ")), ""))
}
