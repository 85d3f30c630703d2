package password

import (
	"encoding/base64"
	"strings"
	"testing"

	"golang.org/x/crypto/argon2"
	"golang.org/x/crypto/bcrypt"
)

var cheap = Hasher{MemoryKiB: 8, Passes: 1, Lanes: 1}

const (
	composed, decomposed = "caf\u00e9 au lait", "cafe\u0301 au lait"
	someSalt             = "c2FsdHNhbHQ" // saltsalt
	someKey              = "AAAAAAAAAAAAAAAAAAAAAA"
)

func bcryptOf(password, version string) string {
	hash, _ := bcrypt.GenerateFromPassword([]byte(password), bcrypt.MinCost)
	return "$" + version + string(hash[3:])
}

func TestNewHashesAreSaltedArgon2idAtOWASPsCost(t *testing.T) {
	if hash := OWASP.Hash(composed); !strings.HasPrefix(hash, "$argon2id$v=19$m=19456,t=2,p=1$") {
		t.Errorf("got %s", hash)
	}
	if first, second := cheap.Hash(composed), cheap.Hash(composed); first == second {
		t.Error("two hashes share a salt")
	}
}

func TestVerify(t *testing.T) {
	long := strings.Repeat("0123456789", 20)
	argon2i := "$argon2i$v=19$m=8,p=1,t=1$" + someSalt + "$" + base64.RawStdEncoding.EncodeToString(argon2.Key([]byte(composed), []byte("saltsalt"), 1, 8, 1, 16))
	for _, row := range []struct {
		name, typed, hash string
		matches, outdated bool
	}{
		{"the password", composed, cheap.Hash(composed), true, false},
		{"typed on another keyboard", decomposed, cheap.Hash(composed), true, false},
		{"chosen on another keyboard", composed, cheap.Hash(decomposed), true, false},
		{"another cost", composed, Hasher{MemoryKiB: 16, Passes: 1, Lanes: 1}.Hash(composed), true, true},
		{"Argon2i, in another order", composed, argon2i, true, true},
		{"bcrypt 2a", composed, bcryptOf(composed, "2a"), true, true},
		{"bcrypt 2b", composed, bcryptOf(composed, "2b"), true, true},
		{"bcrypt 2y", composed, bcryptOf(composed, "2y"), true, true},
		{"bcrypt of text that was not normalised", decomposed, bcryptOf(decomposed, "2b"), true, true},
		{"bcrypt of a password that it cut short", long, bcryptOf(long[:72], "2b"), true, true},
		{name: "a space more", typed: composed + " ", hash: cheap.Hash(composed)},
		{name: "a different end", typed: long + "a", hash: cheap.Hash(long + "b")},
		{name: "wrong for bcrypt", typed: decomposed, hash: bcryptOf("other", "2b")},
		{name: "no hash"},
		{name: "a password stored as it is", typed: composed, hash: composed},
	} {
		if matches, outdated := cheap.Verify(row.typed, row.hash); matches != row.matches || (matches && outdated != row.outdated) {
			t.Errorf("%s: matches is %t, and outdated %t", row.name, matches, outdated)
		}
	}
}

func argonWith(cost string) string { return "$argon2id$v=19$" + cost + "$" + someSalt + "$" + someKey }

// hashRefusals holds a word of each hash's error message, or nothing for a hash that is accepted.
var hashRefusals = map[string]string{
	argonWith("m=262144,t=10,p=16"):     "",
	"$2b$14$" + strings.Repeat("a", 53): "",

	argonWith("m=262145,t=1,p=1"):                      "at most 262144",
	argonWith("m=8,t=11,p=1"):                          "at most 10",
	argonWith("m=8,t=1,p=257"):                         "at most 16",
	argonWith("m=8,t=0,p=1"):                           "must give",
	argonWith("m=8,t=1"):                               "must give",
	argonWith("m=-8,t=1,p=1"):                          "must give",
	argonWith("m=8,t=1,p=1,keyid=1"):                   "nothing else",
	"$argon2id$v=19$m=8,t=1,p=1$" + someSalt + "$":     "damaged",
	"$argon2id$v=19$m=8,t=1,p=1$$" + someKey:           "damaged",
	"$argon2i$m=8,t=1,p=1$" + someSalt + "$" + someKey: "older than version 19",
	"$2b$15$" + strings.Repeat("a", 53):                "above the limit of 14",
	"$2b$10$" + strings.Repeat("a", 52):                "damaged",
	"$2x$10$" + strings.Repeat("a", 53):                "not a bcrypt",
	"$6$salt$hash":                                     "not a bcrypt",
	"":                                                 "not a bcrypt",
}

func TestAHashThatIsDamagedOrTooCostlyIsRefusedByCause(t *testing.T) {
	for hash, want := range hashRefusals {
		if err := CheckHash(hash); (err == nil) != (want == "") || (err != nil && !strings.Contains(err.Error(), want)) {
			t.Errorf("%q: got %v, want %q", hash, err, want)
		}
	}
}

// Whatever is stored, checking it has a bounded cost, and only a hash that can be read ever matches.
func FuzzStoredHash(f *testing.F) {
	for hash := range hashRefusals {
		f.Add(hash, composed)
	}
	f.Add(argonWith("m=1,t=1,p=16"), "")
	f.Add(bcryptOf(composed, "2y"), composed)
	f.Fuzz(func(t *testing.T, encoded, typed string) {
		stored, err := parse(encoded)
		switch hash := stored.(type) {
		case argonHash:
			if cost := hash.cost; cost.MemoryKiB > 256<<10 || cost.Passes > 10 || cost.Lanes > 16 || len(hash.key) < 16 {
				t.Fatalf("accepted %+v", hash)
			} else if cost.MemoryKiB > 64 {
				return // too slow to try
			}
		case bcryptHash:
			if cost, _ := bcrypt.Cost(hash); cost > 14 {
				t.Fatalf("accepted cost %d", cost)
			} else if cost > bcrypt.MinCost {
				return
			}
		}
		if matches, _ := cheap.Verify(typed, encoded); matches && err != nil {
			t.Errorf("%q matched, though %v", encoded, err)
		}
	})
}

func FuzzOwnHash(f *testing.F) {
	for _, seed := range []string{"", composed, decomposed, "\x00", "\xff\xfe", strings.Repeat("\u0301", 40)} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, chosen string) {
		hash := cheap.Hash(chosen)
		matches, outdated := cheap.Verify(chosen, hash)
		if longer, _ := cheap.Verify(chosen+"\x00", hash); !matches || outdated || longer {
			t.Errorf("matches is %t, outdated %t, and a longer password matches: %t", matches, outdated, longer)
		}
	})
}
