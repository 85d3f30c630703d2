package password

import (
	"encoding/base64"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/crypto/bcrypt"
)

// The most that a stored hash may make one sign-in cost.
const (
	maxBcryptCost = 14
	maxMemoryKiB  = 256 << 10
	maxPasses     = 10
	maxLanes      = 16
)

// ErrUnknownHash means that a hash is neither bcrypt nor Argon2.
var ErrUnknownHash = errors.New("not a bcrypt or Argon2 hash")

var bcryptForm = regexp.MustCompile(`^\$2[aby]\$\d\d\$[./A-Za-z0-9]{53}$`)

// CheckHash reports why a hash could never be verified.
func CheckHash(encoded string) error {
	_, err := parse(encoded)
	return err
}

func parse(encoded string) (storedHash, error) {
	fields := strings.Split(encoded, "$")
	if len(fields) < 3 || fields[0] != "" {
		return nil, ErrUnknownHash
	}
	switch fields[1] {
	case "2a", "2b", "2y":
		return parseBcrypt(encoded)
	case "argon2id", "argon2i":
		return parseArgon(fields[1:])
	}
	return nil, ErrUnknownHash
}

func parseBcrypt(encoded string) (storedHash, error) {
	cost, err := bcrypt.Cost([]byte(encoded))
	if err != nil || !bcryptForm.MatchString(encoded) {
		return nil, errors.New("a damaged bcrypt hash")
	}
	if cost > maxBcryptCost {
		return nil, fmt.Errorf("bcrypt cost %d is above the limit of %d", cost, maxBcryptCost)
	}
	return bcryptHash(encoded), nil
}

func parseArgon(fields []string) (storedHash, error) {
	damaged := errors.New("a damaged Argon2 hash, or one older than version 19")
	if len(fields) != 5 || fields[1] != "v=19" {
		return nil, damaged
	}
	cost, err := parseArgonCost(fields[2])
	if err != nil {
		return nil, err
	}
	salt, saltErr := base64.RawStdEncoding.DecodeString(fields[3])
	key, keyErr := base64.RawStdEncoding.DecodeString(fields[4])
	if saltErr != nil || keyErr != nil || len(salt) < 8 || len(salt) > 128 || len(key) < 16 || len(key) > 128 {
		return nil, damaged
	}
	return argonHash{independent: fields[0] == "argon2i", cost: cost, salt: salt, key: key}, nil
}

// parseArgonCost reads the parameters by name: producers differ in their order.
func parseArgonCost(parameters string) (cost Hasher, err error) {
	outOfBounds := fmt.Errorf("the Argon2 cost must give m (at most %d), t (at most %d) and p (at most %d), and nothing else", maxMemoryKiB, maxPasses, maxLanes)
	for parameter := range strings.SplitSeq(parameters, ",") {
		name, text, _ := strings.Cut(parameter, "=")
		value, err := strconv.ParseUint(text, 10, 32)
		switch {
		case err == nil && name == "m" && value <= maxMemoryKiB:
			cost.MemoryKiB = uint32(value)
		case err == nil && name == "t" && value <= maxPasses:
			cost.Passes = uint32(value)
		case err == nil && name == "p" && value <= maxLanes:
			cost.Lanes = uint8(value)
		default:
			return cost, outOfBounds
		}
	}
	if cost.MemoryKiB == 0 || cost.Passes == 0 || cost.Lanes == 0 {
		return cost, outOfBounds
	}
	return cost, nil
}
