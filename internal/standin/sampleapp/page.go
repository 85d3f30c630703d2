package sampleapp

import (
	"cmp"
	_ "embed"
	"html/template"
	"net/http"
	"net/url"
	"strings"
)

//go:embed page.html
var pageSource string

var pageTemplate = template.Must(template.New("app").Parse(pageSource))

// servePage gives each identity header's value the header's name as its id, so
// a browser test can read "#X-User-Email".
func servePage(w http.ResponseWriter, r *http.Request) {
	identity, other := map[string]string{}, map[string]string{}
	for name, values := range r.Header {
		table := other
		if strings.HasPrefix(name, "X-User") {
			table = identity
		}
		table[name] = strings.Join(values, ", ")
	}
	name, _ := url.PathUnescape(cmp.Or(identity["X-User-Name"], identity["X-User-Email"], identity["X-User"]))
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	_ = pageTemplate.Execute(w, struct {
		Name, Method, URI string
		Identity, Other   map[string]string
	}{name, r.Method, r.RequestURI, identity, other})
}
