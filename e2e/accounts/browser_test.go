package accounts

import (
	"os"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
)

// A tour is one journey through the pages in a real browser.
type tour struct {
	*site
	t       *testing.T
	browser harness.Browser
	scripts bool
}

// inEachBrowser takes a journey in Chromium, in Firefox, and in Chromium without JavaScript.
func (s *site) inEachBrowser(t *testing.T, journey func(tour)) {
	for name, kit := range map[string]tour{
		"chromium":   {browser: harness.Chromium, scripts: true},
		"firefox":    {browser: harness.Firefox, scripts: true},
		"no scripts": {browser: harness.Chromium},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			kit.site, kit.t = s, t
			journey(kit)
		})
	}
}

// A screen is a tab on a tour.
type screen struct {
	*harness.Tab
	tour tour
}

// device returns a blank tab in a browser that has never been to the site.
func (tr tour) device() screen {
	s := screen{Tab: tr.browser.Device(tr.t).NewTab(), tour: tr}
	if !tr.scripts {
		s.DisableJavaScript()
	}
	return s
}

// open goes to a path or an address on a new device.
func (tr tour) open(target string) screen {
	tr.t.Helper()
	s := tr.device()
	s.visit(target)
	return s
}

func (s screen) visit(target string) {
	s.tour.t.Helper()
	if strings.HasPrefix(target, "/") {
		target = s.tour.URL + target
	}
	s.Goto(target)
}

func (s screen) signIn(email, password string) {
	s.tour.t.Helper()
	s.Fill("Email address", email)
	s.Fill("Password", password)
	s.Submit()
}

// useGoogle presses the button and chooses an account at the stand-in.
func (s screen) useGoogle(email string) {
	s.tour.t.Helper()
	s.Click(".provider.google")
	s.Fill("#email", email)
	s.Click("#continue")
}

func (s screen) expectText(text string) {
	s.tour.t.Helper()
	if page := s.Text("body"); !strings.Contains(page, text) {
		s.tour.t.Fatalf("want %q at %s in:\n%s", text, s.URL(), page)
	}
}

func (s screen) expectApp(uri, email string) {
	s.tour.t.Helper()
	s.expectText("This app has no sign-in code")
	harness.Equal(s.tour.t, s.Text("#uri")+" "+s.Text("#X-User-Email"), uri+" "+email)
}

// review expects a page to show this text, and to be sound. In Chromium that
// means no objection from axe, light on a desktop and dark on a small phone.
func (s screen) review(name, text string) {
	t := s.tour.t
	t.Helper()
	s.expectText(text)
	if errors := s.Errors(); len(errors) > 0 {
		t.Fatalf("%s: %q", name, errors)
	}
	if s.tour.browser != harness.Chromium || !s.tour.scripts {
		return
	}
	for _, look := range []struct {
		name        string
		width       int
		dark, audit bool
	}{{"phone-light", 320, false, false}, {"phone-dark", 320, true, true}, {"desktop-dark", 1280, true, false}, {"desktop-light", 1280, false, true}} {
		if !look.audit && os.Getenv("GATEHOUSE_SCREENSHOTS") == "" {
			continue
		}
		s.Viewport(look.width, 800)
		s.Dark(look.dark)
		s.Screenshot(name + "-" + look.name)
		if look.audit {
			s.audit(name + ", " + look.name)
		}
	}
}

func (s screen) audit(name string) {
	s.tour.t.Helper()
	problems := s.Violations()
	var overflows bool
	if s.Evaluate("document.documentElement.scrollWidth > innerWidth", &overflows); overflows {
		problems = append(problems, "the page scrolls sideways")
	}
	if len(problems) > 0 {
		s.tour.t.Errorf("%s:\n%s", name, strings.Join(problems, "\n"))
	}
}
