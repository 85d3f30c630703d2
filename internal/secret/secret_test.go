package secret

import (
	"bytes"
	"encoding/base64"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

func ringOf(t *testing.T, letters ...string) *Keyring {
	t.Helper()
	for i := range letters {
		letters[i] = strings.Repeat(letters[i], MinLength)
	}
	ring, err := NewKeyring(letters[0], letters[1:]...)
	if err != nil {
		t.Fatal(err)
	}
	return ring
}

func TestATokenIs256RandomBits(t *testing.T) {
	token := NewToken()
	if raw, err := base64.RawURLEncoding.DecodeString(token); err != nil || len(raw) != 32 || len(token) != TokenLength || token == NewToken() {
		t.Errorf("got %q", token)
	}
}

func TestADigestIsSHA256AndSurvivesText(t *testing.T) {
	digest := Hash("abc")
	if digest.String() != "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad" || digest.IsZero() {
		t.Errorf("got %s", digest)
	}
	if long := strings.Repeat("x", 64); Hash(long+"a") == Hash(long+"b") {
		t.Error("the end of a long token is ignored")
	}
	var read Digest
	if text, _ := digest.MarshalText(); read.UnmarshalText(text) != nil || read != digest {
		t.Errorf("read back %s", read)
	}
	for _, text := range []string{"", digest.String()[1:], digest.String() + "00", strings.Repeat("z", 64)} {
		if read.UnmarshalText([]byte(text)) == nil {
			t.Errorf("%q was read", text)
		}
	}
}

func TestSealedDataOpensOnlyWholeUnderItsLabelAndSecret(t *testing.T) {
	ring, plain := ringOf(t, "a"), []byte("the plain text")
	sealed := ring.Seal("label", plain)
	if opened, err := ringOf(t, "a").Open("label", sealed); err != nil || !bytes.Equal(opened, plain) {
		t.Fatalf("got %q, %v", opened, err)
	}
	if bytes.Contains(sealed, plain) || bytes.Equal(sealed, ring.Seal("label", plain)) {
		t.Error("the sealed form shows its content")
	}
	refuses := func(what string, ring *Keyring, label string, sealed []byte) {
		if _, err := ring.Open(label, sealed); !errors.Is(err, errUnreadable) {
			t.Errorf("%s: got %v", what, err)
		}
	}
	refuses("another label", ring, "other", sealed)
	refuses("another secret", ringOf(t, "b"), "label", sealed)
	for i := range sealed {
		flipped := bytes.Clone(sealed)
		flipped[i] ^= 1
		refuses("a changed bit", ring, "label", flipped)
		refuses("cut short", ring, "label", sealed[:i])
	}
}

func TestAPreviousSecretReadsAndNeverWrites(t *testing.T) {
	old, both, current := ringOf(t, "a"), ringOf(t, "b", "a"), ringOf(t, "b")
	for writer, reader := range map[*Keyring]*Keyring{old: both, both: current} {
		sealed, _ := SealJSON(writer, "label", []int{7})
		if got, err := OpenJSON[[]int](reader, "label", sealed); err != nil || got[0] != 7 || !reader.HasTag("text", writer.Tag("text")) {
			t.Errorf("got %v, %v, or the tag was refused", got, err)
		}
	}
	if current.HasTag("text", old.Tag("text")) || current.HasTag("other", current.Tag("text")) || current.HasTag("text", Hash("text")) {
		t.Error("a wrong tag was accepted")
	}
}

func TestAShortSecretIsRefusedWithoutBeingShown(t *testing.T) {
	short, long := strings.Repeat("q", MinLength-1), strings.Repeat("x", MinLength)
	for _, secrets := range [][]string{{short}, {long, short}} {
		if _, err := NewKeyring(secrets[0], secrets[1:]...); err == nil || !strings.Contains(err.Error(), "32 characters") || strings.Contains(err.Error(), short) {
			t.Errorf("got %v", err)
		}
	}
}

func TestASecretIsGeneratedOnceForItsOwnerAlone(t *testing.T) {
	path := filepath.Join(t.TempDir(), "secret")
	first, err := LoadOrCreate(path)
	if again, _ := LoadOrCreate(path); err != nil || len(first) < MinLength || again != first {
		t.Fatalf("got %q, then %q, and %v", first, again, err)
	}
	files, _ := os.ReadDir(filepath.Dir(path))
	if info, _ := os.Stat(path); len(files) != 1 || (runtime.GOOS != "windows" && info.Mode().Perm() != 0o600) {
		t.Errorf("%d files, with mode %v", len(files), info.Mode())
	}
	for _, unusable := range []string{filepath.Dir(path), filepath.Join(filepath.Dir(path), "missing", "secret")} {
		if _, err := LoadOrCreate(unusable); err == nil {
			t.Errorf("%s gave a secret", unusable)
		}
	}
}
