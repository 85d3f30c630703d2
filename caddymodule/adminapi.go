package caddymodule

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"strings"

	"github.com/caddyserver/caddy/v2"

	"github.com/gatehouse/gatehouse/internal/adminrpc"
	"github.com/gatehouse/gatehouse/internal/secret"
)

const (
	adminPrefix          = "/gatehouse/"
	maxInstallationBytes = 4096
	adminContentType     = "application/json"
)

func init() { caddy.RegisterModule(adminAPI{}) }

// adminAPI serves the operations of package adminrpc on Caddy's admin endpoint. A request body holds an
// installation and then the operation's input. Both go in the body because Caddy logs URLs and headers.
//
// There is no authentication: anyone who can reach the endpoint is the operator. The installation
// is no credential, and only keeps a command from acting on the wrong gateway.
type adminAPI struct{}

// CaddyModule implements caddy.Module.
func (adminAPI) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: "admin.api." + appName, New: func() caddy.Module { return adminAPI{} }}
}

// Routes implements caddy.AdminRouter.
func (adminAPI) Routes() []caddy.AdminRoute {
	return []caddy.AdminRoute{{Pattern: adminPrefix, Handler: caddy.AdminHandlerFunc(serveOperation)}}
}

func serveOperation(w http.ResponseWriter, r *http.Request) error {
	// This stops cross-site requests: a web page cannot send this content type to another origin without a CORS preflight.
	if r.Method != http.MethodPost || r.Header.Get("Content-Type") != adminContentType {
		return caddy.APIError{HTTPStatus: http.StatusBadRequest, Err: errors.New("operations take a POST of " + adminContentType)}
	}
	var wanted installation
	decoder := json.NewDecoder(io.LimitReader(r.Body, maxInstallationBytes))
	if err := decoder.Decode(&wanted); err != nil {
		return caddy.APIError{HTTPStatus: http.StatusBadRequest, Err: err}
	}
	module, _ := caddy.ActiveContext().AppIfConfigured(appName)
	app, configured := module.(*App)
	if !configured {
		return caddy.APIError{HTTPStatus: http.StatusConflict, Err: errors.New("it does not run Gatehouse")}
	}
	rt, err := app.running(r.Context())
	if err != nil {
		return err
	}
	if setting := wanted.differsFrom(&app.Config, rt.settings); setting != "" {
		return caddy.APIError{HTTPStatus: http.StatusConflict, Err: fmt.Errorf("it runs another installation, whose %s differs", setting)}
	}
	if r.URL.Path == adminPrefix {
		return nil // the command only asked whether this is the right installation
	}
	w.Header().Set("Content-Type", "application/jsonl")
	// If the response breaks off, the command notices and reports it.
	_ = rt.rpcServer().Serve(r.Context(), strings.TrimPrefix(r.URL.Path, adminPrefix), io.MultiReader(decoder.Buffered(), r.Body), w)
	return nil
}

func (rt *runtime) rpcServer() *adminrpc.Gateway {
	return &adminrpc.Gateway{
		Admin: rt.operator, Maintenance: rt.maintenance, PublicURL: rt.settings.auth.Site.Origin.String(),
		SpoolDir: rt.settings.stores.DataDir, Warnings: rt.settings.warnings, KeptCopies: rt.settings.stores.KeptCopies,
	}
}

// An installation identifies the gateway that a command is meant for, by digests of the settings that
// tell gateways apart. Settings that the command does not know are left out.
type installation struct {
	// Resolved holds the digests of resolved values. Written holds those of the unresolved text, for
	// settings that are empty in the command's shell, which need not have the server's environment.
	Resolved map[string]secret.Digest `json:"resolved"`
	Written  map[string]secret.Digest `json:"written"`
}

type identifyingSetting struct {
	name, written, resolved string
}

func (c *Config) identifyingSettings() []identifyingSetting {
	found := []identifyingSetting{{name: "url", written: c.URL}, {name: "data_dir", written: c.DataDir}, {name: "postgres", written: c.Postgres}}
	for i := range found {
		found[i].resolved = new(resolver).text(found[i].name, found[i].written)
		if found[i].name == "data_dir" && found[i].resolved != "" {
			found[i].resolved = realPath(found[i].resolved)
		}
	}
	return found
}

func realPath(path string) string {
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		path = resolved
	}
	absolute, _ := filepath.Abs(path) // without a working folder, it matches nothing
	return absolute
}

func installationOf(c *Config) installation {
	wanted := installation{Resolved: map[string]secret.Digest{}, Written: map[string]secret.Digest{}}
	for _, setting := range c.identifyingSettings() {
		if setting.resolved != "" {
			wanted.Resolved[setting.name] = secret.Hash(setting.resolved)
		} else {
			wanted.Written[setting.name] = secret.Hash(setting.written)
		}
	}
	return wanted
}

// installationIn identifies an installation by its data folder alone.
func installationIn(dataDir string) installation {
	return installation{Resolved: map[string]secret.Digest{"data_dir": secret.Hash(realPath(dataDir))}}
}

// differsFrom returns the name of a setting in which the running gateway differs from the one meant, or "" if none does.
func (wanted installation) differsFrom(running *Config, s *settings) string {
	for _, setting := range running.identifyingSettings() {
		if setting.name == "data_dir" {
			setting.resolved = realPath(s.stores.DataDir)
		}
		if want, known := wanted.Resolved[setting.name]; known && want != secret.Hash(setting.resolved) {
			return setting.name
		}
		if want, known := wanted.Written[setting.name]; known && want != secret.Hash(setting.written) {
			return setting.name
		}
	}
	return ""
}

var _ caddy.AdminRouter = adminAPI{}
