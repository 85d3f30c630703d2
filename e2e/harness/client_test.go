package harness

import (
	"bufio"
	"net/http"
	"net/http/httptest"
	"runtime"
	"strings"
	"testing"

	"github.com/coder/websocket"

	"github.com/gatehouse/gatehouse/internal/standin/sampleapp"
)

func TestMain(m *testing.M) { Main(m) }

const formPage = `<!doctype html><html lang="en"><title>Form</title><main><h1>Sign in</h1>
<form method="post" action="/enter"><p><label for="who">Your name</label> <input id="who" name="who" value="old"></p>
<p><button>Sign in</button></p></form></main></html>`

const flawedPage = `<!doctype html><html lang="en"><title>Flawed</title><main><h1>Flawed</h1>
<input id="nameless"><script>document.title = "ran"</script></main></html>`

// site is the sample app behind a form that takes a visitor's word for their name.
func site() http.Handler {
	app := sampleapp.New()
	strict := func(w http.ResponseWriter, status int, page string) {
		w.Header().Set("Content-Security-Policy", "default-src 'none'; img-src 'self'; form-action 'self'")
		w.WriteHeader(status)
		_, _ = w.Write([]byte(page))
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/form":
			strict(w, http.StatusUnauthorized, formPage)
		case "/flawed":
			strict(w, http.StatusOK, flawedPage)
		case "/script":
			_, _ = w.Write([]byte(flawedPage))
		case "/enter":
			http.SetCookie(w, &http.Cookie{Name: "who", Value: r.FormValue("who"), HttpOnly: true})
			http.Redirect(w, r, "/home", http.StatusSeeOther)
		default:
			if who, err := r.Cookie("who"); err == nil {
				r.Header.Set("X-User-Email", who.Value)
			}
			r.Header.Set("Peer", r.RemoteAddr)
			app.ServeHTTP(w, r)
		}
	})
}

func serve(t *testing.T, start func(http.Handler) *httptest.Server, handler http.Handler) string {
	server := start(handler)
	t.Cleanup(server.Close)
	return strings.Replace(server.URL, "127.0.0.1", "app.localhost", 1)
}

func equal[T comparable](t *testing.T, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("got %v, want %v", got, want)
	}
}

func TestClientKeepsCookiesAndFollowsWhenAsked(t *testing.T) {
	url := serve(t, httptest.NewTLSServer, site())
	client, other := NewClient(t, url), NewClient(t, url)
	entered := client.PostForm("/enter", map[string][]string{"who": {"ada"}}).Expect(http.StatusSeeOther)
	client.Follow(entered).Expect(http.StatusOK, "Hello, ada")
	other.Navigate("/home").Expect(http.StatusOK, "Hello, stranger")
	equal(t, client.Cookie("who"), "ada")

	odd := client.Raw(http.MethodGet, `//a/../b\c`, "x-odd: 1").Echo()
	equal(t, odd.URI+odd.Header.Get("X-Odd")+odd.Header.Get("X-User-Email"), `//a/../b\c1ada`)
	peer, _, _ := strings.Cut(odd.Header.Get("Peer"), ":")
	equal(t, peer, client.Source)
	equal(t, client.Source != other.Source, runtime.GOOS == "linux")
}

func TestSampleAppReportsBodiesAndStreams(t *testing.T) {
	url := serve(t, httptest.NewServer, site())
	client := NewClient(t, url)
	echo := client.RawBytes("PUT /x HTTP/1.1\r\nHost: h\r\nTransfer-Encoding: chunked\r\n\r\n3\r\nabc\r\n0\r\nLate: yes\r\n\r\n").Echo()
	equal(t, echo.BodySHA256, "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad")
	equal(t, echo.Trailer.Get("Late"), "yes")

	events, err := client.HTTP.Get(url + "/events")
	must(t, err)
	defer events.Body.Close()
	line, _ := bufio.NewReader(events.Body).ReadString('\n')
	equal(t, line, "data: 1\n")

	socket := client.WebSocket("/ws")
	must(t, socket.Write(t.Context(), websocket.MessageText, []byte("ping")))
	_, message, _ := socket.Read(t.Context())
	equal(t, string(message), "ping")
}

func TestLogFindsWholeLinesAndTheirFields(t *testing.T) {
	var log Log
	_, _ = log.Write([]byte(`{"msg":"a","request":{"status":200}}` + "\n" + `{"msg":"b"}` + "\n" + `{"msg":"a"`))
	line := log.Wait(t, "msg", `"a"`)
	equal(t, line.Field("msg")+line.Field("request", "status")+line.Field("absent"), "a200")
}
