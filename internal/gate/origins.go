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

// allowOrigin sets the CORS headers that let an origin read the response. It does nothing if origin is empty.
func allowOrigin(header http.Header, origin string) {
	if origin != "" {
		header.Set("Access-Control-Allow-Origin", origin)
		header.Set("Access-Control-Allow-Credentials", "true")
	}
}

func isPreflight(r *http.Request) bool {
	return r.Method == http.MethodOptions && r.Header.Get("Access-Control-Request-Method") != ""
}

// answerPreflight answers a CORS preflight from an allowed origin. A preflight never carries a session, so it could not reach the app.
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

// A corsWriter sets the CORS headers last, replacing any from the app. Browsers reject a response that has them twice.
type corsWriter struct {
	http.ResponseWriter
	origin string
}

func (w corsWriter) WriteHeader(status int) {
	allowOrigin(w.Header(), w.origin)
	w.ResponseWriter.WriteHeader(status)
}

func (w corsWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }

// isForeignWebSocket reports whether a WebSocket comes from an origin that is not allowed. CORS does
// not cover this: browsers let any page open a WebSocket, with cookies.
func (g *Gate) isForeignWebSocket(r *http.Request) bool {
	// Sec-WebSocket-Version is there over HTTP/2 and through forward-auth too; Upgrade is not.
	origins := r.Header["Origin"]
	if len(origins) == 0 || (r.Header["Sec-Websocket-Version"] == nil && r.Header["Upgrade"] == nil) {
		return false
	}
	own := site.OriginOf(g.isSecure(r), r.Host)
	onSignInHost := site.Hostname(r.Host) == g.Site.Origin.Hostname()
	return slices.ContainsFunc(origins, func(origin string) bool {
		return origin != own && (!onSignInHost || origin != g.Site.Origin.String()) && !slices.Contains(g.config.CORS, origin)
	})
}
