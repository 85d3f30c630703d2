package importer

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/gatehouse/gatehouse/internal/maintenance"
	"github.com/gatehouse/gatehouse/internal/userfile"
)

// A ledger remembers digests of the rows of one import, to find rows that contradict earlier ones.
// The gateway cannot find those in a dry run, since it stores nothing.
type ledger struct {
	files []string
	marks map[digest]mark
	// lostUsers says that a user's row was rejected, perhaps before its id could be read.
	lostUsers bool
}

type digest [12]byte

func digestOf(parts ...string) digest {
	sum := sha256.Sum256([]byte(strings.Join(parts, "\x00")))
	return digest(sum[:len(digest{})])
}

// A mark says which row first claimed a key, and what for.
type mark struct {
	claim digest
	line  uint32
	file  uint16
	// These are set once the gateway has answered for a user's row.
	created, rejected bool
}

// ownerOf is the key by which the gateway looks for a row's user.
func ownerOf(row maintenance.ImportRow) digest {
	if row.ID != "" {
		return digestOf("id", string(row.ID))
	}
	return digestOf("email", string(row.Email))
}

// A claim is a unique key that a row uses, such as an email address or an identity, and the value that the row gives it.
type claim struct {
	key, value digest
	// conflict says what it means if an earlier row claimed the key for another value.
	conflict string
}

func (l *ledger) beginFile(name string) {
	l.files = append(l.files, name)
	if l.marks == nil {
		l.marks = map[digest]mark{}
	}
}

func (l *ledger) inThisFile(m mark) bool { return int(m.file) == len(l.files)-1 }

// enter records a row. It returns the result if the gateway need not see the row, and otherwise nil. A row that repeats a user, as the
// output of a SQL join does, is cut down to its linked identities.
func (l *ledger) enter(row *userfile.Row) *maintenance.ImportResult {
	owner := ownerOf(row.ImportRow)
	// A rejected user's id may belong to a different user in the store, who must not get the rejected user's identities.
	earlier, known := l.marks[owner]
	if !known && row.IdentitiesOnly && l.lostUsers {
		return &maintenance.ImportResult{Outcome: maintenance.RowRejected, Detail: "its user was rejected, or is in no file before this one"}
	}
	if known && !l.inThisFile(earlier) {
		row.IdentitiesOnly = row.IdentitiesOnly || l.onlyNamesUser(row.ImportRow)
		if row.IdentitiesOnly && earlier.rejected {
			return &maintenance.ImportResult{Outcome: maintenance.RowRejected, Detail: "its user, at " + l.name(earlier) + ", was rejected"}
		}
	}
	var claims []claim
	if !row.IdentitiesOnly {
		content := contentOf(row.ImportRow)
		claims = append(claims, claim{digestOf("email", string(row.Email)), content, "has the same email address"})
		if row.ID != "" {
			claims = append(claims, claim{owner, content, "has the same id"})
		}
	}
	userClaims := len(claims)
	for _, identity := range row.Identities {
		account := digestOf("link", identity.Provider, identity.Issuer, identity.Subject)
		claims = append(claims,
			claim{account, owner, "gives another user the same account at " + identity.Provider},
			claim{digestOf("provider", identity.Provider, string(owner[:])), account, "gives the user another account at " + identity.Provider})
	}
	var fresh []claim
	for i, c := range claims {
		switch earlier, known := l.marks[c.key]; {
		case !known:
			fresh = append(fresh, c)
		case earlier.claim != c.value:
			return &maintenance.ImportResult{Outcome: maintenance.RowRejected, Detail: l.name(earlier) + " " + c.conflict}
		case i < userClaims:
			row.IdentitiesOnly = true
		}
	}
	if len(fresh) == 0 {
		return &maintenance.ImportResult{Outcome: maintenance.RowUnchanged}
	}
	if row.IdentitiesOnly {
		row.ImportRow = maintenance.ImportRow{ID: row.ID, Email: row.Email, Identities: row.Identities, IdentitiesOnly: true}
	}
	for _, c := range fresh {
		l.marks[c.key] = mark{claim: c.value, line: uint32(row.Line), file: uint16(len(l.files) - 1)} //nolint:gosec // only for messages
	}
	return nil
}

// onlyNamesUser reports whether a row holds only linked identities, an email address, and perhaps the id that came with it before.
func (l *ledger) onlyNamesUser(row maintenance.ImportRow) bool {
	sameUser := l.marks[ownerOf(row)].claim == l.marks[digestOf("email", string(row.Email))].claim
	return len(row.Identities) > 0 && sameUser && contentOf(row) == contentOf(maintenance.ImportRow{ID: row.ID, Email: row.Email})
}

func contentOf(row maintenance.ImportRow) digest {
	row.Identities = nil
	encoded, _ := json.Marshal(row) // a row that has been read encodes
	return digestOf(string(encoded))
}

func (l *ledger) name(m mark) string {
	if l.inThisFile(m) {
		return fmt.Sprintf("line %d", m.line)
	}
	return fmt.Sprintf("line %d of %s", m.line, l.files[m.file])
}

// recordOutcome notes the gateway's answer for a user's row.
func (l *ledger) recordOutcome(row maintenance.ImportRow, outcome maintenance.ImportOutcome) {
	for _, key := range []digest{ownerOf(row), digestOf("email", string(row.Email))} {
		m := l.marks[key]
		m.created, m.rejected = outcome == maintenance.RowCreated, outcome == maintenance.RowRejected
		l.marks[key] = m
	}
}

func (l *ledger) wouldExist(row maintenance.ImportRow) bool { return l.marks[ownerOf(row)].created }
