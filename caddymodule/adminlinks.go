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

// A gateway whose admin socket no config file locates leaves a symlink to it in a folder of its user, where commands look.

// socketLinksDir is empty for a user with no home, where Caddy would use the working folder, which may be anyone's.
func socketLinksDir() string {
	if dir := caddy.AppDataDir(); filepath.IsAbs(dir) {
		return filepath.Join(dir, appName+"-sockets")
	}
	return ""
}

func socketLinks() (links []string) {
	dir := socketLinksDir()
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
	if err := linkSocket(path); err != nil {
		logger.Warn("commands may need --address to find the admin socket", zap.String("address", string(socketAddress(path))), zap.Error(err))
	}
}

func linkSocket(path string) error {
	dir := socketLinksDir()
	if dir == "" {
		return errors.New("neither HOME nor XDG_DATA_HOME names a folder")
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	for _, link := range socketLinks() {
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

// followSocket returns the path to dial for a socket or a link to one. A link can outlive its target, and
// someone else can then take the name, in /tmp for one. So a target with another owner counts as missing.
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
