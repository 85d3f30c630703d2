//go:build !unix

package boltdb

import (
	"io/fs"
	"os"
)

// copyOwner has nothing to do on Windows, where a new file inherits its folder's permissions.
func copyOwner(*os.File, fs.FileInfo) error { return nil }

// syncFolder has nothing to do on Windows, which cannot sync a folder.
func syncFolder(string) error { return nil }
