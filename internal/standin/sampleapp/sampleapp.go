// Package sampleapp is an app with no accounts of its own that reports what it
// was sent. The demo and the end-to-end tests put it behind the gateway.
package sampleapp

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/coder/websocket"
)

const eventInterval = 100 * time.Millisecond

// An Echo is a request as the app received it.
type Echo struct {
	Method     string      `json:"method"`
	Host       string      `json:"host"`
	URI        string      `json:"uri"`
	Header     http.Header `json:"header"`
	Trailer    http.Header `json:"trailer"`
	BodyLength int64       `json:"bodyLength"`
	BodySHA256 string      `json:"bodySHA256"` // in hex
}

// An App answers on every path, so that no path is cleaned or redirected:
//
//   - a WebSocket upgrade gets each message back;
//   - a path ending in /events, or Accept: text/event-stream, gets numbered events without end;
//   - Accept: text/html gets a page that shows the request's headers;
//   - anything else gets an Echo as JSON.
type App struct{ requests atomic.Int64 }

// New returns an App.
func New() *App { return new(App) }

// Requests counts the requests that have reached the app.
func (a *App) Requests() int { return int(a.requests.Load()) }

func (a *App) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	a.requests.Add(1)
	w.Header().Set("Cache-Control", "no-store")
	switch accept := r.Header.Get("Accept"); {
	case strings.EqualFold(r.Header.Get("Upgrade"), "websocket"):
		serveWebSocket(w, r)
	case strings.HasSuffix(r.URL.Path, "/events"), accept == "text/event-stream":
		serveEvents(w, r)
	case strings.Contains(accept, "text/html"):
		servePage(w, r)
	default:
		serveEcho(w, r)
	}
}

func serveEcho(w http.ResponseWriter, r *http.Request) {
	hash := sha256.New()
	length, err := io.Copy(hash, r.Body)
	if err != nil {
		http.Error(w, "reading the body: "+err.Error(), http.StatusBadRequest)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(Echo{
		Method: r.Method, Host: r.Host, URI: r.RequestURI, Header: r.Header, Trailer: r.Trailer,
		BodyLength: length, BodySHA256: hex.EncodeToString(hash.Sum(nil)),
	})
}

func serveWebSocket(w http.ResponseWriter, r *http.Request) {
	conn, err := websocket.Accept(w, r, nil)
	if err != nil {
		return // Accept has answered.
	}
	defer func() { _ = conn.CloseNow() }()
	for {
		kind, message, err := conn.Read(r.Context())
		if err != nil {
			return
		}
		if err := conn.Write(r.Context(), kind, message); err != nil {
			return
		}
	}
}

func serveEvents(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "text/event-stream")
	for n := 1; ; n++ {
		fmt.Fprintf(w, "data: %d\n\n", n)
		if err := http.NewResponseController(w).Flush(); err != nil {
			return
		}
		select {
		case <-r.Context().Done():
			return
		case <-time.After(eventInterval):
		}
	}
}
