package caddymodule

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"

	"github.com/caddyserver/caddy/v2"
	"go.uber.org/zap"
)

const (
	// socketName is protect's admin socket, in the data folder.
	socketName = "admin.sock"
	// maxSocketPath is the limit of macOS and the BSDs. Linux allows 107 bytes.
	maxSocketPath = 103
)

func dataDirOf(c *Config) string { return c.newResolver().stores().DataDir }

func errRunning(dataDir string, address adminAddress) error {
	return fmt.Errorf("a gateway already runs on the data folder %s; stop it with: gatehouse stop --address %s", dataDir, address)
}

// placeSocket chooses the path of a data folder's admin socket, falling back on a temporary folder if it
// cannot be bound there. The function that it returns removes that folder and the symlink to it.
func placeSocket(dataDir string) (path string, remove func(), _ error) {
	name := filepath.Join(dataDir, socketName)
	if path, err := followSocket(name); err == nil && isListening(context.Background(), socketAddress(path)) {
		return "", nil, errRunning(dataDir, socketAddress(path))
	}
	if err := os.MkdirAll(dataDir, 0o700); err != nil {
		return "", nil, err
	}
	if left, err := os.Lstat(name); err == nil && left.Mode()&(fs.ModeSocket|fs.ModeSymlink) != 0 {
		_ = os.Remove(name) // if it stays, the name cannot be bound
	}
	if canBind(name) {
		return name, func() {}, nil
	}
	for _, parent := range []string{os.TempDir(), "/tmp"} {
		dir, err := os.MkdirTemp(parent, appName)
		if err != nil {
			continue
		}
		path = filepath.Join(realPath(dir), socketName)
		if !canBind(path) {
			_ = os.Remove(dir)
			continue
		}
		// A file system without sockets may have no symlinks either. Commands then rely on publishSocket's symlink.
		linked := os.Symlink(path, name) == nil
		return path, func() {
			if target, _ := os.Readlink(name); linked && target == path {
				_ = os.Remove(name)
			}
			_ = os.RemoveAll(dir)
		}, nil
	}
	return "", nil, errors.New("neither the data folder nor the temporary folder can hold the admin socket; name a place with --admin unix//PATH, or give --admin off")
}

func canBind(path string) bool {
	// In a listen address, Caddy reads | as the start of a file mode, and braces as a placeholder.
	if len(path) > maxSocketPath || strings.ContainsAny(path, "|{}") {
		return false
	}
	listener, err := net.Listen("unix", path)
	if err != nil {
		return false
	}
	defer listener.Close()
	return os.Chmod(path, 0o600) == nil //nolint:gosec // the operator names the folder
}

// adminProvisioned is set once the first config is loaded. After that, a socket that answers may be this process's own.
var adminProvisioned atomic.Bool

// Provision runs just before Caddy binds the admin socket, which unlinks any other socket at that path. A second gateway on the
// same database would fail anyway, so it is stopped here, before it makes the running one unreachable for commands.
func (adminAPI) Provision(ctx caddy.Context) error {
	if adminProvisioned.Swap(true) {
		return nil
	}
	whole, err := configOf(ctx)
	if err != nil {
		return err
	}
	path, isSocket := cmp.Or(configuredAdmin(whole.Admin), defaultAdmin()).socketFile()
	address := socketAddress(path)
	config := new(Config)
	configured := json.Unmarshal(whole.AppsRaw[appName], config) == nil
	if !configured || !isSocket || !isListening(ctx, address) {
		return nil
	}
	if dataDir := dataDirOf(config); new(resolver).text("postgres", config.Postgres) == "" && runsInstallation(ctx, address, installationIn(dataDir)) {
		return errRunning(dataDir, address)
	}
	caddy.Log().Warn("taking the admin socket from another process, which commands can then no longer reach; give each its own with "+adminEnv,
		zap.String("address", string(address)))
	return nil
}

var _ caddy.Provisioner = adminAPI{}
