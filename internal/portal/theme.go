package portal

import (
	"cmp"
	"embed"
	"html/template"
	"io/fs"
	"net/http"
	"path"
	"slices"
	"strings"
	"sync"

	"github.com/gatehouse/gatehouse/internal/brand"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/secret"
)

//go:embed templates assets
var builtIn embed.FS

// sharedTemplates are parsed into every page. The first is the one that is run.
var sharedTemplates = []string{"layout.html", "parts.html", "admin-parts.html"}

var assetTypes = map[string]string{
	".css": "text/css; charset=utf-8",
	".js":  "text/javascript; charset=utf-8",
	".svg": "image/svg+xml",
}

// The assets that are there only if the operator asks for them.
const (
	logoAsset  = "logo"
	themeAsset = "theme.css"
	cssAsset   = "custom.css"
)

// logoPolicy lets an SVG keep its styles, and runs nothing in it even if it is opened as a page.
const logoPolicy = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; font-src data:; sandbox"

// A Theme is the pages' templates and assets. Change it only before it is in use.
type Theme struct {
	pages  map[string]lazyPage
	assets map[string]asset
}

// A lazyPage is parsed when it is first shown. Together the pages are 80,000 small
// objects, which every garbage collection would visit at the cost of all traffic.
type lazyPage func() (*template.Template, error)

func parseOnUse(file string, overrides map[string]override) lazyPage {
	return sync.OnceValues(func() (*template.Template, error) { return parsePage(file, overrides) })
}

type asset struct {
	content     []byte
	contentType string
	// version changes with the content, so that browsers may keep it for good.
	version string
}

// LoadTheme returns the built-in theme.
func LoadTheme() (*Theme, error) {
	theme := &Theme{pages: map[string]lazyPage{}, assets: map[string]asset{}}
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
			theme.addAsset(name, "", content)
		case !slices.Contains(sharedTemplates, name):
			theme.pages[strings.TrimSuffix(name, ".html")] = parseOnUse(name, nil)
		}
		if err != nil {
			return nil, err
		}
	}
	return theme, nil
}

func (t *Theme) addAsset(name, contentType string, content []byte) {
	t.assets[name] = asset{content, cmp.Or(contentType, assetTypes[path.Ext(name)]), secret.Hash(string(content)).String()[:12]}
}

// SetLogo shows a logo beside the site's name, and as the pages' icon.
func (t *Theme) SetLogo(logo brand.Logo) { t.addAsset(logoAsset, logo.ContentType, logo.Content) }

// SetAccent colours buttons and links. It is served as a file, since the content policy allows no inline style.
func (t *Theme) SetAccent(accent brand.Colour) { t.addAsset(themeAsset, "", []byte(accent.Theme())) }

// SetCSS adds a stylesheet after all the others.
func (t *Theme) SetCSS(css string) { t.addAsset(cssAsset, "", []byte(css)) }

func serveAsset(rc *requestContext) error {
	name := rc.r.PathValue("name")
	found, ok := rc.Theme.assets[name]
	if !ok {
		return errcode.NotFound
	}
	if rc.params.Get("v") == found.version {
		rc.w.Header().Set("Cache-Control", "public, max-age=31536000, immutable")
	}
	if name == logoAsset {
		rc.w.Header().Set("Content-Security-Policy", logoPolicy)
	}
	rc.write(http.StatusOK, found.contentType, found.content)
	return nil
}
