package transfer

import (
	"errors"
	"fmt"

	"github.com/gatehouse/gatehouse/internal/storedjson"
)

// ErrUnknownKind means that a record comes from a newer release, and that this one cannot store it.
var ErrUnknownKind = errors.New("a kind of record that this release does not know")

// plainRecord is a Record without its JSON methods.
type plainRecord Record

// MarshalJSON includes unknown fields, so that they survive a backup and a restore.
func (r Record) MarshalJSON() ([]byte, error) { return storedjson.Marshal(plainRecord(r)) }

// UnmarshalJSON keeps unknown fields, and returns ErrUnknownKind for what it cannot keep.
func (r *Record) UnmarshalJSON(encoded []byte) error {
	decoded, err := storedjson.Unmarshal[plainRecord](encoded)
	if err != nil {
		return err
	}
	if kinds := decoded.Unknown.Names(); len(kinds) > 0 {
		return fmt.Errorf("%w (%.40q)", ErrUnknownKind, kinds[0])
	}
	if decoded.Setting != nil {
		if fields := decoded.Setting.Unknown.Names(); len(fields) > 0 {
			return fmt.Errorf("%w (a setting with %.40q)", ErrUnknownKind, fields[0])
		}
	}
	*r = Record(decoded)
	return nil
}
