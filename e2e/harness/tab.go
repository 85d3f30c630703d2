package harness

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// A Tab is one page of a Device.
//
// Methods that take a target wait for it to be visible. A target is the whole
// visible text, or aria-label, of a button, link, summary or field label; failing
// that, a CSS selector.
type Tab struct {
	Device *Device

	t  testing.TB
	id int
}

func (tab *Tab) do(name string, args ...any) {
	tab.t.Helper()
	tab.ask(nil, name, args...)
}

func (tab *Tab) ask(result any, name string, args ...any) {
	tab.t.Helper()
	if err := tab.Device.driver.call(result, tab.id, name, args...); err != nil {
		tab.t.Fatalf("%s %v: %v", name, args, err)
	}
}

func askTab[T any](tab *Tab, name string, args ...any) (result T) {
	tab.t.Helper()
	tab.ask(&result, name, args...)
	return result
}

// Goto loads an address, following redirects.
func (tab *Tab) Goto(url string) { tab.t.Helper(); tab.do("goto", url) }

// Reload loads the page again.
func (tab *Tab) Reload() { tab.t.Helper(); tab.do("reload") }

// Back presses the browser's back button.
func (tab *Tab) Back() { tab.t.Helper(); tab.do("back") }

// Fill types over what a field holds.
func (tab *Tab) Fill(target, text string) { tab.t.Helper(); tab.do("fill", target, text) }

// Click clicks with the mouse and waits for the next page to load.
func (tab *Tab) Click(target string) { tab.t.Helper(); tab.do("click", target) }

// ClickInPlace clicks something that loads no page.
func (tab *Tab) ClickInPlace(target string) { tab.t.Helper(); tab.do("clickInPlace", target) }

// ClickToNewTab clicks a link that opens another tab.
func (tab *Tab) ClickToNewTab(target string) *Tab {
	tab.t.Helper()
	return tab.Device.tab(askTab[int](tab, "clickToNewTab", target))
}

// Submit presses Enter and waits for the next page to load.
func (tab *Tab) Submit() { tab.t.Helper(); tab.do("submit") }

// URL is the address bar.
func (tab *Tab) URL() string { tab.t.Helper(); return askTab[string](tab, "evaluate", "location.href") }

// Text is a target's visible text, or a field's value. "body" gives the whole page.
func (tab *Tab) Text(target string) string {
	tab.t.Helper()
	return askTab[string](tab, "text", target)
}

// Has reports, without waiting, whether a target is visible.
func (tab *Tab) Has(target string) bool { tab.t.Helper(); return askTab[bool](tab, "has", target) }

// WaitText waits until the page shows this text.
func (tab *Tab) WaitText(text string) { tab.t.Helper(); tab.do("waitText", text) }

// WaitURL waits until a page whose address starts with prefix has loaded.
func (tab *Tab) WaitURL(prefix string) { tab.t.Helper(); tab.do("waitURL", prefix) }

// Evaluate decodes the awaited value of a JavaScript expression into result, which may be nil.
func (tab *Tab) Evaluate(expression string, result any) {
	tab.t.Helper()
	tab.ask(result, "evaluate", expression)
}

// Viewport sets the size of the page, in CSS pixels.
func (tab *Tab) Viewport(width, height int) { tab.t.Helper(); tab.do("viewport", width, height) }

// Dark switches between the dark and light schemes. Chromium only.
func (tab *Tab) Dark(dark bool) { tab.t.Helper(); tab.do("dark", dark) }

// DisableJavaScript holds from the next page on. Axe cannot run then. Chromium only.
func (tab *Tab) DisableJavaScript() { tab.t.Helper(); tab.do("disableJavaScript") }

// Violations runs axe-core on the page and describes what it objects to.
func (tab *Tab) Violations() []string { tab.t.Helper(); return askTab[[]string](tab, "axe") }

// Errors are the tab's console errors, uncaught exceptions and CSP violations so
// far. A page that is itself answered with an error status is not one.
func (tab *Tab) Errors() []string { tab.t.Helper(); return askTab[[]string](tab, "errors") }

// Requests are the http and https addresses the tab has asked for so far.
func (tab *Tab) Requests() []string { tab.t.Helper(); return askTab[[]string](tab, "requests") }

// ExpectClean fails the test on any of Violations or Errors.
func (tab *Tab) ExpectClean() {
	tab.t.Helper()
	if problems := append(tab.Violations(), tab.Errors()...); len(problems) > 0 {
		tab.t.Errorf("at %s:\n%s", tab.URL(), strings.Join(problems, "\n"))
	}
}

// Screenshot saves the whole page as NAME-BROWSER.png if GATEHOUSE_SCREENSHOTS names a folder.
func (tab *Tab) Screenshot(name string) {
	tab.t.Helper()
	if path := tab.screenshotPath(name); path != "" {
		tab.do("screenshot", path)
	}
}

var notForFileNames = regexp.MustCompile(`[^\w.-]+`)

func (tab *Tab) screenshotPath(name string) string {
	dir := os.Getenv("GATEHOUSE_SCREENSHOTS")
	if dir == "" {
		return ""
	}
	return filepath.Join(dir, fmt.Sprintf("%s-%s.png", notForFileNames.ReplaceAllString(name, "-"), tab.Device.browser))
}

func (tab *Tab) reportIfFailed() {
	if !tab.t.Failed() {
		return
	}
	var page string
	if tab.Device.driver.call(&page, tab.id, "evaluate", `location.href + "\n" + document.body.innerText`) == nil {
		tab.t.Logf("a tab was left at %.1500s", page)
	}
	if path := tab.screenshotPath(fmt.Sprintf("failed-%s-%d", tab.t.Name(), tab.id)); path != "" {
		_ = tab.Device.driver.call(nil, tab.id, "screenshot", path)
	}
}

// An Authenticator is a virtual passkey device that approves whatever it is asked.
type Authenticator struct{ tab *Tab }

// AddAuthenticator gives this tab an Authenticator. Chromium only.
func (tab *Tab) AddAuthenticator() Authenticator {
	tab.t.Helper()
	tab.do("addAuthenticator")
	return Authenticator{tab}
}

// Passkeys counts the credentials it holds.
func (a Authenticator) Passkeys() int { a.tab.t.Helper(); return askTab[int](a.tab, "passkeys") }

// VerifiesUser sets whether its fingerprint or PIN check passes.
func (a Authenticator) VerifiesUser(passes bool) { a.tab.t.Helper(); a.tab.do("verifiesUser", passes) }

// Touched sets whether it answers requests from now on. While it does, it also
// picks its passkey from a field's autofill list.
func (a Authenticator) Touched(touched bool) { a.tab.t.Helper(); a.tab.do("touched", touched) }
