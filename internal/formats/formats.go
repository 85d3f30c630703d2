// Package formats numbers the layouts of stored data, and decides which of them this release may use.
package formats

import "fmt"

// The formats that this release writes. Each rises only when its own layout changes.
const (
	// Current is the format of the bbolt file and of the PostgreSQL tables.
	Current = 2
	Redis   = 1
	Backup  = 1
)

// A Stamp is what a store records about its format.
type Stamp struct {
	Format int
	// Oldest is the oldest format whose release may use the store. If it is zero, that is Format itself.
	Oldest int
}

// OldestAllowed returns the oldest format whose release may use the store.
func (s Stamp) OldestAllowed() int {
	if s.Oldest < 1 {
		return s.Format
	}
	return s.Oldest
}

// Check returns an error unless a release whose format is own may use the store.
// The error continues a sentence such as "it holds accounts".
func (s Stamp) Check(own int) error {
	if s.OldestAllowed() > own {
		return fmt.Errorf("in format %d, and this release reads format %d; upgrade Gatehouse", s.Format, own)
	}
	return nil
}

// A Migration reports what was done to a store. From equals To if nothing was.
type Migration struct {
	From, To int
	// Copy is the path of the bbolt file as it was before. PostgreSQL has none.
	Copy string
}
