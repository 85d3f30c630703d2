// Package formats numbers the layouts of stored data, and decides which of them this release may use.
package formats

import "fmt"

// The formats that this release writes. Raise one when its layout changes, or to lock older releases out.
const (
	// Accounts is the format of both the bbolt file and the PostgreSQL tables.
	// The migrations in packages boltdb and pgaccounts must both end at it.
	Accounts = 2
	Redis    = 1
	Backup   = 1
)

// A Version is what a store records about its format.
type Version struct {
	Format int
	// A release may use the store if its own format is at least MinCompatible. Zero means Format itself.
	MinCompatible int
}

// MinCompatibleFormat returns MinCompatible, or Format if that is not set.
func (v Version) MinCompatibleFormat() int {
	if v.MinCompatible < 1 {
		return v.Format
	}
	return v.MinCompatible
}

// Check returns an error unless a release that supports that format may use the store.
// The error continues a sentence such as "it holds accounts".
func (v Version) Check(supported int) error {
	if v.MinCompatibleFormat() > supported {
		return fmt.Errorf("in format %d, and this release reads format %d; upgrade Gatehouse", v.Format, supported)
	}
	return nil
}

// A MigrationResult reports what was done to a store. From equals To if nothing was.
type MigrationResult struct {
	From, To int
	// CopyPath is the path of the bbolt file as it was before. PostgreSQL has none.
	CopyPath string
}
