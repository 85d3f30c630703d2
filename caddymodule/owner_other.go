//go:build !unix

package caddymodule

import "io/fs"

// sameOwner has no owner to compare on Windows, where each user has a temporary folder of their own.
func sameOwner(_, _ fs.FileInfo) bool { return true }
