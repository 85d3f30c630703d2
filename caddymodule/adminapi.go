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
	adminPrefix      = "/gatehouse/"
	maxInstallation  = 4096
	adminContentType = "application/json"
)

func init() { caddy.RegisterModule(adminAPI{}) }

// adminAPI serves package adminrpc's table on Caddy's admin endpoint. A body is
// an installation, then the request: Caddy logs URLs and headers.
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
	// No web page can send this type to another origin without asking first.
	if r.Method != http.MethodPost || r.Header.Get("Content-Type") != adminContentType {
		return caddy.APIError{HTTPStatus: http.StatusBadRequest, Err: errors.New("operations take a POST of " + adminContentType)}
	}
	var meant installation
	decoder := json.NewDecoder(io.LimitReader(r.Body, maxInstallation))
	if err := decoder.Decode(&meant); err != nil {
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
	if setting := meant.differsFrom(&app.Config, rt.settings); setting != "" {
		return caddy.APIError{HTTPStatus: http.StatusConflict, Err: fmt.Errorf("it runs another installation, whose %s differs", setting)}
	}
	if r.URL.Path == adminPrefix {
		return nil // only asked whether this is the one
	}
	w.Header().Set("Content-Type", "application/jsonl")
	// An answer that breaks off is for the command to notice.
	_ = rt.gateway().Serve(r.Context(), strings.TrimPrefix(r.URL.Path, adminPrefix), io.MultiReader(decoder.Buffered(), r.Body), w)
	return nil
}

func (rt *runtime) gateway() *adminrpc.Gateway {
	return &adminrpc.Gateway{
		Admin: rt.operator, Maintenance: rt.maintenance,
		PublicURL: rt.settings.auth.Site.Origin.String(), SpoolDir: rt.settings.stores.DataDir, Warnings: rt.settings.warnings,
	}
}

// An installation holds digests of the settings that tell one gateway from
// another, as a command knows them. One that it does not know is left out.
type installation struct {
	// Resolved holds values. Written holds the text of those that come to nothing
	// in the command's shell, which need not have the server's environment.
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
	meant := installation{Resolved: map[string]secret.Digest{}, Written: map[string]secret.Digest{}}
	for _, setting := range c.identifyingSettings() {
		if setting.resolved != "" {
			meant.Resolved[setting.name] = secret.Hash(setting.resolved)
		} else {
			meant.Written[setting.name] = secret.Hash(setting.written)
		}
	}
	return meant
}

// installationIn is whichever one has this data folder.
func installationIn(dataDir string) installation {
	return installation{Resolved: map[string]secret.Digest{"data_dir": secret.Hash(realPath(dataDir))}}
}

// differsFrom names a setting in which a running gateway is not the one meant.
func (meant installation) differsFrom(running *Config, s *settings) string {
	for _, setting := range running.identifyingSettings() {
		if setting.name == "data_dir" {
			setting.resolved = realPath(s.stores.DataDir)
		}
		if want, known := meant.Resolved[setting.name]; known && want != secret.Hash(setting.resolved) {
			return setting.name
		}
		if want, known := meant.Written[setting.name]; known && want != secret.Hash(setting.written) {
			return setting.name
		}
	}
	return ""
}

var _ caddy.AdminRouter = adminAPI{}
