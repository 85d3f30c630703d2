package caddymodule

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/caddyserver/caddy/v2"
	"go.uber.org/zap"
)

// If no config file says where a gateway's admin socket is, the gateway leaves a symlink to it in a
// per-user folder. Commands look there.

// socketSymlinksDir returns that folder. It returns "" for a user with no home, for whom Caddy would
// use the working folder, which could belong to anyone.
func socketSymlinksDir() string {
	if dir := caddy.AppDataDir(); filepath.IsAbs(dir) {
		return filepath.Join(dir, appName+"-sockets")
	}
	return ""
}

func socketSymlinks() (links []string) {
	dir := socketSymlinksDir()
	entries, _ := os.ReadDir(dir) // without the folder there are none
	for _, entry := range entries {
		links = append(links, filepath.Join(dir, entry.Name()))
	}
	return links
}

// publishRelativeSocket lets commands in other folders find the gateway.
func (a *App) publishRelativeSocket() {
	if path, is := a.admin.relativeSocket(); is {
		publishSocket(path, a.logger)
	}
}

func publishSocket(path string, logger *zap.Logger) {
	path = realPath(path)
	if err := symlinkSocket(path); err != nil {
		logger.Warn("commands may need --address to find the admin socket", zap.String("address", string(socketAddress(path))), zap.Error(err))
	}
}

func symlinkSocket(path string) error {
	dir := socketSymlinksDir()
	if dir == "" {
		return errors.New("neither HOME nor XDG_DATA_HOME names a folder")
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	for _, link := range socketSymlinks() {
		if _, err := os.Stat(link); errors.Is(err, fs.ErrNotExist) {
			_ = os.Remove(link) // its gateway has stopped
		}
	}
	name := sha256.Sum256([]byte(path))
	if err := os.Symlink(path, filepath.Join(dir, hex.EncodeToString(name[:6]))); !errors.Is(err, fs.ErrExist) {
		return err
	}
	return nil
}

// followSocket returns the path to dial for a socket or a symlink to one. A symlink can outlive its target, and in a
// folder like /tmp another user can then take the name. So a target with a different owner counts as missing.
func followSocket(path string) (string, error) {
	link, err := os.Lstat(path)
	if err != nil || link.Mode()&fs.ModeSymlink == 0 {
		return path, err
	}
	socket, err := os.Stat(path)
	if err != nil {
		return "", err
	}
	if !sameOwner(link, socket) {
		return "", fs.ErrNotExist
	}
	if target := realPath(path); len(target) <= maxSocketPath {
		return target, nil
	}
	return path, nil
}
