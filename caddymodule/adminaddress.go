package caddymodule

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/caddyserver/caddy/v2"

	"github.com/gatehouse/gatehouse/internal/site"
)

// An adminAddress is the listen address of Caddy's admin API, in Caddy's notation.
type adminAddress string

const (
	adminEnv                       = "CADDY_ADMIN"
	adminOff          adminAddress = "off"
	caddyDefaultAdmin adminAddress = "localhost:2019"
	caddyDefaultPort               = 2019
)

func init() {
	// Caddy would treat an empty listen address as a random port on every interface.
	if value, set := os.LookupEnv(adminEnv); set && value == "" {
		_ = os.Unsetenv(adminEnv)
		caddy.DefaultAdminListen = string(caddyDefaultAdmin)
	}
}

// defaultAdmin is the listen address that Caddy uses if the config names none. CADDY_ADMIN can change it.
func defaultAdmin() adminAddress { return adminAddress(caddy.DefaultAdminListen) }

// configuredAdmin returns the listen address that a config names, or "".
func configuredAdmin(config *caddy.AdminConfig) adminAddress {
	switch {
	case config == nil:
		return ""
	case config.Disabled:
		return adminOff
	}
	return adminAddress(caddy.NewReplacer().ReplaceKnown(config.Listen, ""))
}

func socketAddress(path string) adminAddress { return adminAddress("unix/" + path) }

// socketFile returns the path of a Unix socket, unless it is abstract.
func (a adminAddress) socketFile() (path string, is bool) {
	parsed, err := caddy.ParseNetworkAddress(string(a))
	if err != nil || !parsed.IsUnixNetwork() || strings.HasPrefix(parsed.Host, "@") {
		return "", false
	}
	path, _, _ = strings.Cut(parsed.Host, "|")
	return path, true
}

// relativeSocket returns the path of a socket that depends on the gateway's working folder.
func (a adminAddress) relativeSocket() (path string, is bool) {
	path, is = a.socketFile()
	return path, is && !filepath.IsAbs(path)
}

// isCaddyDefault reports whether this is some spelling of Caddy's built-in default, localhost:2019.
func (a adminAddress) isCaddyDefault() bool {
	parsed, err := caddy.ParseNetworkAddress(string(a))
	return err == nil && parsed.StartPort == caddyDefaultPort && parsed.EndPort == caddyDefaultPort && (parsed.Host == "" || site.IsLoopback(parsed.Host))
}

// exposure describes who can connect besides the gateway's user and group. It is empty if nobody can.
func (a adminAddress) exposure() string {
	parsed, err := caddy.ParseNetworkAddress(string(a))
	switch {
	case a == adminOff || err != nil || parsed.IsFdNetwork():
		return ""
	case !parsed.IsUnixNetwork():
		return "on TCP, which every local process can reach, as can a request forged through the app (SSRF)"
	case strings.HasPrefix(parsed.Host, "@"):
		return "on an abstract socket, which every local process can open"
	}
	_, bits, _ := strings.Cut(parsed.Host, "|")
	if mode, err := strconv.ParseUint(bits, 8, 32); err == nil && mode&0o002 != 0 {
		return "on a socket whose mode lets every local user connect"
	}
	return ""
}

// warnOfExposedAdmin warns if others can reach the admin API. configured is empty if the config names no listen address.
func (s *settings) warnOfExposedAdmin(configured adminAddress) {
	address := cmp.Or(configured, defaultAdmin())
	if exposure := address.exposure(); exposure != "" {
		s.warn("admin API", fmt.Sprintf("Caddy's admin API at %s is %s. It asks for no credential, and can add an admin. "+
			"Restart with it on a private socket, in a folder that the gateway can write to, by a global option such as: "+
			"admin unix/gatehouse.sock|0600 (with protect, leave out --admin and %s)", address, exposure, adminEnv))
	}
}

// checkAdmin notes where the admin API listens, and warns if others can reach it.
func (a *App) checkAdmin(ctx caddy.Context) error {
	config, err := configOf(ctx)
	if err != nil {
		return err
	}
	a.admin = cmp.Or(configuredAdmin(config.Admin), defaultAdmin())
	a.settings.warnOfExposedAdmin(a.admin)
	return nil
}
