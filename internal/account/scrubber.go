package account

import "context"

// A Scrubber is a store that can overwrite what its file still holds of deleted records.
type Scrubber interface {
	Scrub(ctx context.Context) error
}
