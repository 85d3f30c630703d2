package secret

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// LoadOrCreate returns the secret kept in the file at path, after generating
// one with mode 0600 if there is none. The caller holds the folder's lock.
func LoadOrCreate(path string) (string, error) {
	content, err := os.ReadFile(path)
	if !errors.Is(err, fs.ErrNotExist) {
		return strings.TrimSpace(string(content)), err
	}
	generated := NewToken()
	if err := writeDurably(path, generated+"\n"); err != nil {
		return "", fmt.Errorf("generating a secret: %w", err)
	}
	return generated, nil
}

// writeDurably leaves either the whole file or none, whenever the process dies.
func writeDurably(path, content string) error {
	file, err := os.CreateTemp(filepath.Dir(path), ".secret-*")
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(file.Name()) }()
	_, err = file.WriteString(content)
	// Sync and Close run even if the write failed, so that the file is always closed.
	if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	if err := os.Rename(file.Name(), path); err != nil {
		return err
	}
	if folder, err := os.Open(filepath.Dir(path)); err == nil {
		_ = folder.Sync() // not every system can sync a folder
		_ = folder.Close()
	}
	return nil
}
