package caddymodule

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/command"
)

// systemSocket is where packaging/gatehouse.service puts the admin API.
const systemSocket = "/run/gatehouse/admin.sock"

// An adminSearch lists the places where a command looks for its gateway, in order.
type adminSearch struct {
	// named is the listen address that the operator gave. Whatever listens there is used.
	named adminAddress
	// sockets are guesses, so a gateway found at one is used only if it is the one meant.
	sockets []candidateSocket
	// caddyDefault is tried last, since any local user can listen there.
	caddyDefault adminAddress
	// meant identifies the gateway to look for. It is empty if any gateway will do.
	meant installation
}

type candidateSocket struct {
	path string
	// preferred wins over other gateways that match.
	preferred bool
	// expected says that the gateway should be here. A wrong server or a permission error is then
	// reported, rather than taken to mean that the gateway is stopped.
	expected bool
}

// searchFor plans the search. If a listen address is named, it looks elsewhere only if that is Caddy's
// default, which older command lines give, or a relative path, or if a data folder is named too.
func searchFor(target command.Target, loaded loadedTarget) adminSearch {
	s := adminSearch{named: cmp.Or(adminAddress(target.Address), loaded.admin), meant: loaded.meant}
	if s.named == "" && os.Getenv(adminEnv) != "" {
		s.named = defaultAdmin()
	}
	relative, isRelative := s.named.relativeSocket()
	isRelative = isRelative && target.Address == "" && loaded.admin != ""
	known := loaded.config != nil
	inDataDir := candidateSocket{path: filepath.Join(dataDirOf(cmp.Or(loaded.config, new(Config))), socketName), preferred: known, expected: known}
	switch {
	case s.named == "":
		s.caddyDefault = caddyDefaultAdmin
	case isRelative:
		// In any folder but the config's, a socket of that name may be another gateway's.
		if folder := filepath.Dir(loaded.file); realPath(folder) != realPath(".") {
			s.named = ""
			s.sockets = []candidateSocket{{path: filepath.Join(folder, relative), preferred: true, expected: true}, {path: relative}}
		}
	case s.named.isCaddyDefault():
		// Older command lines name Caddy's default, so the usual sockets below are searched as well.
	case target.DataDir != "" && target.Address == "":
		s.sockets = []candidateSocket{inDataDir}
		return s
	default:
		return s
	}
	if path, is := defaultAdmin().socketFile(); is {
		s.sockets = append(s.sockets, candidateSocket{path: path, preferred: true})
	}
	s.sockets = append(s.sockets, inDataDir)
	for _, link := range socketSymlinks() {
		s.sockets = append(s.sockets, candidateSocket{path: link})
	}
	s.sockets = append(s.sockets, candidateSocket{path: systemSocket, expected: target.DataDir == ""})
	return s
}

func (s adminSearch) dial(ctx context.Context) (command.Connection, error) {
	address, err := s.find(ctx)
	if err != nil {
		return command.Connection{}, err
	}
	return dialAdmin(ctx, address, s.meant)
}

// find returns the listen address of the gateway's admin API, or errNobodyListens.
func (s adminSearch) find(ctx context.Context) (adminAddress, error) {
	if s.named != "" && s.named != adminOff && (len(s.sockets) == 0 || !errors.Is(probe(ctx, s.named), errNobodyListens)) {
		return s.named, nil
	}
	matches, expectedErr := s.matches(ctx)
	if len(matches) > 0 && s.caddyDefault != "" && runsInstallation(ctx, s.caddyDefault, s.meant) {
		matches = append(matches, s.caddyDefault)
	}
	switch {
	case len(matches) == 1:
		return matches[0], nil
	case len(matches) > 1:
		var list strings.Builder
		for _, address := range matches {
			fmt.Fprintf(&list, "\n  --address %s", address)
		}
		return "", fmt.Errorf("several gateways are running; choose one with:%s", &list)
	case s.caddyDefault != "" && isListening(ctx, s.caddyDefault):
		return s.caddyDefault, nil
	case expectedErr != nil:
		return "", expectedErr
	case s.named == adminOff:
		return "", fmt.Errorf("%w, since the admin API is off", errNobodyListens)
	case s.named == "" && s.caddyDefault == "":
		return "", fmt.Errorf("%w on an admin socket of this config", errNobodyListens)
	}
	return "", fmt.Errorf("%w at %s, or on an admin socket of this gateway", errNobodyListens, cmp.Or(s.named, s.caddyDefault))
}

// matches returns the sockets at which the gateway meant is running, and the first error from a socket where it was expected.
func (s adminSearch) matches(ctx context.Context) (found []adminAddress, expectedErr error) {
	var tried []string
	for _, socket := range s.sockets {
		resolved := realPath(socket.path)
		if slices.Contains(tried, resolved) {
			continue
		}
		address, err := s.try(ctx, socket.path)
		switch {
		case err == nil && socket.preferred:
			return []adminAddress{address}, nil
		case err == nil:
			found = append(found, address)
			tried = append(tried, resolved)
		case !socket.expected || expectedErr != nil:
			continue // only the first error from an expected socket is reported
		case errors.Is(err, fs.ErrPermission):
			expectedErr = fmt.Errorf("%w; run this as the gateway's user, or as root; for another gateway that is stopped, auth takes --offline", err)
		case !errors.Is(err, errNobodyListens):
			expectedErr = err
		}
	}
	return found, expectedErr
}

func (s adminSearch) try(ctx context.Context, path string) (adminAddress, error) {
	path, err := followSocket(path)
	if errors.Is(err, fs.ErrPermission) {
		return "", err
	}
	if err != nil {
		return "", errNobodyListens
	}
	address := socketAddress(path)
	if len(s.meant.Resolved)+len(s.meant.Written) == 0 {
		return address, probe(ctx, address) // one that is too busy to answer still counts
	}
	_, err = dialAdmin(ctx, address, s.meant)
	return address, err
}
