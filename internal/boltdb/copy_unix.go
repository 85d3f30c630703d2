//go:build unix

package boltdb

import (
	"io/fs"
	"os"
	"syscall"
)

// copyOwner keeps the copy usable by the gateway's user when root runs the migration. Only root can give a file away.
func copyOwner(file *os.File, original fs.FileInfo) error {
	owner, known := original.Sys().(*syscall.Stat_t)
	if !known || os.Geteuid() != 0 {
		return nil
	}
	return file.Chown(int(owner.Uid), int(owner.Gid))
}

// syncFolder makes a rename durable.
func syncFolder(path string) error {
	folder, err := os.Open(path)
	if err != nil {
		return err
	}
	defer folder.Close()
	return folder.Sync()
}
