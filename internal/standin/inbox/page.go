package inbox

import (
	"crypto/rand"
	_ "embed"
	"fmt"
	"html/template"
	"net/http"
	"slices"
	"strconv"
)

//go:embed page.html
var pageSource string

var pageTemplate = template.Must(template.New("inbox").Parse(pageSource))

// mailPolicy lets a mail's HTML do nothing but style itself and open links.
const mailPolicy = "sandbox allow-popups allow-popups-to-escape-sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'"

type listedMessage struct {
	Message
	Number int
}

// Page shows everyone's mail to anyone who asks, so serve it on loopback only.
// It routes by query alone and works under any path.
func (in *Inbox) Page() http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("Referrer-Policy", "no-referrer")
		w.Header().Set("Content-Type", "text/html; charset=utf-8")

		messages, query := in.All(), r.URL.Query()
		shown := len(messages)
		if query.Has("mail") {
			shown, _ = strconv.Atoi(query.Get("mail"))
			if shown < 1 || shown > len(messages) {
				http.NotFound(w, r)
				return
			}
		}
		switch {
		case query.Has("count"):
			fmt.Fprint(w, len(messages))
		case query.Has("html") && shown > 0:
			w.Header().Set("Content-Security-Policy", mailPolicy)
			fmt.Fprint(w, messages[shown-1].HTML, `<base target="_blank">`)
		default:
			renderPage(w, messages, shown)
		}
	})
}

func renderPage(w http.ResponseWriter, messages []Message, shown int) {
	page := struct {
		Nonce string
		List  []listedMessage
		Shown listedMessage
	}{Nonce: rand.Text()}
	for i, message := range slices.Backward(messages) {
		page.List = append(page.List, listedMessage{message, i + 1})
	}
	if shown > 0 {
		page.Shown = listedMessage{messages[shown-1], shown}
	}
	w.Header().Set("Content-Security-Policy",
		fmt.Sprintf("default-src 'self'; img-src data:; style-src 'nonce-%[1]s'; script-src 'nonce-%[1]s'", page.Nonce))
	_ = pageTemplate.Execute(w, page)
}
