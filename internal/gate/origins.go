package gate

import (
	"net/http"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/site"
)

const preflightSeconds = "600"

// corsOrigin returns the request's origin if it is one of those configured.
func (g *Gate) corsOrigin(w http.ResponseWriter, r *http.Request) string {
	if len(g.config.CORS) == 0 {
		return ""
	}
	w.Header().Add("Vary", "Origin")
	if origin := r.Header.Get("Origin"); slices.Contains(g.config.CORS, origin) {
		return origin
	}
	return ""
}

// allowOrigin lets an origin read an answer, unless it is empty.
func allowOrigin(header http.Header, origin string) {
	if origin != "" {
		header.Set("Access-Control-Allow-Origin", origin)
		header.Set("Access-Control-Allow-Credentials", "true")
	}
}

func isPreflight(r *http.Request) bool {
	return r.Method == http.MethodOptions && r.Header.Get("Access-Control-Request-Method") != ""
}

// answerPreflight answers here because a preflight never carries a session, and so cannot go on to the app.
func answerPreflight(w http.ResponseWriter, r *http.Request, origin string) (answered bool) {
	if origin == "" || !isPreflight(r) {
		return false
	}
	header := w.Header()
	allowOrigin(header, origin)
	header.Set("Access-Control-Allow-Methods", r.Header.Get("Access-Control-Request-Method"))
	if asked := r.Header.Values("Access-Control-Request-Headers"); len(asked) > 0 {
		header.Set("Access-Control-Allow-Headers", strings.Join(asked, ","))
	}
	header.Set("Access-Control-Max-Age", preflightSeconds)
	w.WriteHeader(http.StatusNoContent)
	return true
}

// A corsWriter sets its headers last, since browsers refuse an answer to which the app has added the same ones.
type corsWriter struct {
	http.ResponseWriter
	origin string
}

func (w corsWriter) WriteHeader(status int) {
	allowOrigin(w.Header(), w.origin)
	w.ResponseWriter.WriteHeader(status)
}

func (w corsWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }

// isForeignWebSocket catches what CORS does not: browsers let any page open a WebSocket, with cookies.
func (g *Gate) isForeignWebSocket(r *http.Request) bool {
	// Sec-WebSocket-Version is there over HTTP/2 and through forward-auth too; Upgrade is not.
	origins := r.Header["Origin"]
	if len(origins) == 0 || (r.Header["Sec-Websocket-Version"] == nil && r.Header["Upgrade"] == nil) {
		return false
	}
	own := site.OriginOf(g.isSecure(r), r.Host)
	onPagesHost := site.Hostname(r.Host) == g.Site.Origin.Hostname()
	return slices.ContainsFunc(origins, func(origin string) bool {
		return origin != own && (!onPagesHost || origin != g.Site.Origin.String()) && !slices.Contains(g.config.CORS, origin)
	})
}
