package portal

import (
	"embed"
	"html/template"
	"io/fs"
	"net/http"
	"path"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/secret"
)

//go:embed templates assets
var builtIn embed.FS

// sharedTemplates are parsed into every page.
var sharedTemplates = []string{"templates/layout.html", "templates/parts.html"}

var assetTypes = map[string]string{
	".css": "text/css; charset=utf-8",
	".js":  "text/javascript; charset=utf-8",
	".svg": "image/svg+xml",
}

// A Look is the pages' templates and assets.
type Look struct {
	pages  map[string]*template.Template
	assets map[string]asset
}

type asset struct {
	content []byte
	// version changes with the content, so that browsers may keep it for good.
	version string
}

// LoadLook parses the templates.
func LoadLook() (*Look, error) {
	look := &Look{pages: map[string]*template.Template{}, assets: map[string]asset{}}
	files, err := fs.Glob(builtIn, "*/*")
	if err != nil {
		return nil, err
	}
	for _, file := range files {
		folder, name := path.Split(file)
		switch {
		case folder == "assets/":
			var content []byte
			content, err = builtIn.ReadFile(file)
			look.assets[name] = asset{content: content, version: secret.Hash(string(content)).String()[:12]}
		case !slices.Contains(sharedTemplates, file):
			look.pages[strings.TrimSuffix(name, ".html")], err = template.ParseFS(builtIn, append(slices.Clone(sharedTemplates), file)...)
		}
		if err != nil {
			return nil, err
		}
	}
	return look, nil
}

func serveAsset(x *exchange) error {
	name := x.r.PathValue("name")
	found, ok := x.Look.assets[name]
	if !ok {
		return auth.ErrNotFound
	}
	if x.typed.Get("v") == found.version {
		x.w.Header().Set("Cache-Control", "public, max-age=31536000, immutable")
	}
	x.write(http.StatusOK, assetTypes[path.Ext(name)], found.content)
	return nil
}
