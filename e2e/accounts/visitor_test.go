package accounts

import (
	"encoding/json"
	"html"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
)

// A style is how a flow is used: through its pages' forms, or as JSON.
type style string

const (
	asPage style = "page"
	asJSON style = "json"
)

// A run is one flow in one style, on a site that it shares with others.
type run struct {
	*site
	t     *testing.T
	style style
}

// inBothStyles runs each flow twice, all at once.
func (s *site) inBothStyles(t *testing.T, flows map[string]func(run)) {
	tests := map[string]func(*testing.T){}
	for name, flow := range flows {
		for _, style := range []style{asPage, asJSON} {
			tests[name+" as "+string(style)] = func(t *testing.T) { flow(run{site: s, t: t, style: style}) }
		}
	}
	together(t, tests)
}

var notInAddress = regexp.MustCompile(`[^a-z0-9]+`)

// address returns an address that no other test has.
func address(t testing.TB, name string) string {
	_, subtest, _ := strings.Cut(t.Name(), "/")
	subtest = notInAddress.ReplaceAllString(strings.ToLower(subtest), "-")
	return name + "-" + subtest[max(0, len(subtest)-50):] + "@example.com"
}

// A visitor is a client that posts in the run's style.
type visitor struct {
	*harness.Client
	t     testing.TB
	style style
}

func (r run) as(client *harness.Client) visitor {
	return visitor{Client: client, t: r.t, style: r.style}
}
func (r run) stranger() visitor { return r.as(r.Client(r.t)) }

// member returns a new account's address, and a visitor who is signed in to it.
func (r run) member(name string) (string, visitor) {
	r.t.Helper()
	email := address(r.t, name)
	return email, r.as(r.signUp(r.t, email))
}

// post sends names and values to a route.
func (v visitor) post(route string, namesAndValues ...string) answer {
	v.t.Helper()
	fields, form := harness.Fields{}, url.Values{}
	for i := 0; i < len(namesAndValues); i += 2 {
		fields[namesAndValues[i]] = namesAndValues[i+1]
		form.Set(namesAndValues[i], namesAndValues[i+1])
	}
	if v.style == asJSON {
		return answer{v.PostJSON("/auth"+route, fields), v}
	}
	return answer{v.PostForm("/auth"+route, form), v}
}

func (v visitor) login(email, password string) answer {
	v.t.Helper()
	return v.post("/login", "email", email, "password", password)
}

func (v visitor) remove(route string) answer {
	v.t.Helper()
	if v.style == asJSON {
		return answer{v.Delete("/auth" + route), v}
	}
	return v.post(route + "/remove")
}

func (v visitor) open(target string) answer {
	v.t.Helper()
	if v.style == asJSON {
		return answer{v.Get(target, acceptJSON), v}
	}
	return answer{v.Navigate(target), v}
}

var acceptJSON = harness.Header("Accept", "application/json")

// read decodes a page's data.
func read[T any](client *harness.Client, route string) (data T) {
	client.Get("/auth"+route, acceptJSON).Expect(http.StatusOK).JSON(&data)
	return data
}

// An answer is judged by what its style promises.
type answer struct {
	*harness.Response
	to visitor
}

func (a answer) expectType(want string) {
	a.to.t.Helper()
	if !strings.HasPrefix(a.Header.Get("Content-Type"), want) {
		a.to.t.Fatalf("want %s from %s", want, a)
	}
}

// refused expects an error: its code as JSON, or its message on a page.
func (a answer) refused(status int, code string) answer {
	a.to.t.Helper()
	start, _, _ := strings.Cut(message(a.to.t, "error."+code), "{")
	if a.to.style == asPage {
		a.expectType("text/html")
		a.Expect(status, html.EscapeString(start))
		return a
	}
	var refusal struct{ Error, Message string }
	a.expectType("application/json")
	a.Expect(status).JSON(&refusal)
	if refusal.Error != code || !strings.HasPrefix(refusal.Message, start) {
		a.to.t.Fatalf("want %s from %s", code, a)
	}
	return a
}

func message(t testing.TB, key string) string {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(harness.Root(t), "internal/text/catalogues/en/pages.json"))
	must(t, err)
	var messages map[string]string
	must(t, json.Unmarshal(content, &messages))
	if messages[key] == "" {
		t.Fatalf("there is no message %s", key)
	}
	return messages[key]
}

// done expects 204, or a redirect to a page that shows this text.
func (a answer) done(text string) {
	a.to.t.Helper()
	if a.to.style == asJSON {
		a.Expect(http.StatusNoContent)
	} else {
		a.to.Follow(a.Expect(http.StatusSeeOther)).Expect(http.StatusOK, text)
	}
}

func (a answer) mailed() {
	a.to.t.Helper()
	a.Expect(http.StatusAccepted, map[style]string{asPage: "<h1>Check your inbox", asJSON: `"status":"CheckInbox"`}[a.to.style])
	if a.Cookie("gatehouse") != nil {
		a.to.t.Fatalf("a session came with %s", a)
	}
}

// signedIn expects a session for an address. A page also goes on to landing.
func (a answer) signedIn(email, landing string) {
	a.to.t.Helper()
	if a.to.style == asPage {
		a.Expect(http.StatusSeeOther).ExpectRedirect(landing)
	} else {
		var session struct {
			User  harness.User
			Token string
		}
		a.JSON(&session)
		if a.Status/100 != 2 || session.User.Email != email || session.Token != a.to.Cookie("gatehouse") {
			a.to.t.Fatalf("want a session for %s from %s", email, a)
		}
	}
	harness.Equal(a.to.t, appSees(a.to.t, a.to.Client, "X-User-Email"), email)
}

// challenged expects to be asked for a second factor, and to have no session yet.
func (a answer) challenged() {
	a.to.t.Helper()
	if a.to.style == asJSON {
		a.refused(http.StatusUnauthorized, "SecondFactorRequired")
	} else {
		a.to.Follow(a.Expect(http.StatusSeeOther)).Expect(http.StatusOK, "<h1>Two-step verification")
	}
	expectShutOut(a.to.t, a.to.Client)
}
