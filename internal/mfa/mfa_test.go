package mfa

import (
	"bytes"
	"encoding/base32"
	"image/png"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp"

	"github.com/gatehouse/gatehouse/internal/site"
)

func TestACodeCountsWithinOneStepAndOnlyOnce(t *testing.T) {
	// RFC 6238 gives this code, in its last six digits, for this key and moment.
	const code, moment, itsStep = "081804", 1111111109, 37037036
	key := base32.StdEncoding.EncodeToString([]byte("12345678901234567890"))
	for _, row := range []struct {
		name, typed      string
		offset, lastStep int64
		ok               bool
	}{
		{"on time", code, 0, 0, true},
		{"as apps show it", " 081 804\n", 0, 0, true},
		{"a step late", code, 30, itsStep - 1, true},
		{"a step early", code, -30, 0, true},
		{"two steps late", code, 60, 0, false},
		{"two steps early", code, -60, 0, false},
		{"used already", code, 0, itsStep, false},
		{"older than one that was used", code, 30, itsStep + 1, false},
		{"without its zero", code[1:], 0, 0, false},
		{"wrong", "081805", 0, 0, false},
		{"empty", "", 0, 0, false},
	} {
		if step, ok := CheckTOTP(key, row.typed, time.Unix(moment+row.offset, 0), row.lastStep); ok != row.ok || (ok && step != itsStep) {
			t.Errorf("%s: got step %d and %t", row.name, step, ok)
		}
	}
}

func TestAnAppCanReadTheAddressAndItsPicture(t *testing.T) {
	totpSecret := NewTOTPSecret()
	if raw, err := base32.StdEncoding.DecodeString(totpSecret); err != nil || len(raw) != 20 || totpSecret == NewTOTPSecret() {
		t.Errorf("the secret is %q", totpSecret)
	}
	otpURL := TOTPURL(totpSecret, "Q&A: Zoë?", "ana+#1@example.com")
	key, err := otp.NewKeyFromURL(otpURL)
	if err != nil || key.Secret() != totpSecret || key.Issuer() != "Q&A  Zoë?" || key.AccountName() != "ana+#1@example.com" {
		t.Errorf("got %s, %v", otpURL, err)
	}
	picture, err := QRCode(otpURL)
	if size, _ := png.DecodeConfig(bytes.NewReader(picture)); err != nil || size.Width != qrPixels {
		t.Errorf("got %+v, %v", size, err)
	}
}

func TestRecoveryCodesAreTenAndOneUsersAndForgiveTyping(t *testing.T) {
	codes, digests := NewRecoveryCodes("ana")
	if len(slices.Compact(slices.Sorted(slices.Values(codes)))) != 10 {
		t.Fatalf("got %v", codes)
	}
	for i, code := range codes {
		retyped := " " + strings.ToUpper(strings.ReplaceAll(code, "-", ""))
		if len(retyped) != 17 || RecoveryDigest("ana", retyped) != digests[i] || RecoveryDigest("ben", code) == digests[i] {
			t.Errorf("%s does not match its own digest alone", code)
		}
	}
}

func TestPasskeysAreOfferedOnlyWhereBrowsersHaveThem(t *testing.T) {
	for otpURL, want := range map[string]bool{
		"https://app.example.com": true, "http://localhost:8080": true, "http://app.localhost:8080": true,
		"https://intranet": false, "http://app.example.com": false, "http://127.0.0.1:8080": false, "https://[::1]": false,
	} {
		origin, _ := site.ParseOrigin(otpURL)
		if passkeys, err := NewPasskeys(&site.Site{Name: "Acme", Origin: origin}); err != nil || (passkeys != nil) != want {
			t.Errorf("%s: got %v, %v", otpURL, passkeys, err)
		}
	}
}
