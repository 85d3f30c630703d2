package harness

import "testing"

// A Browser is a kind of real browser.
type Browser string

const (
	Chromium Browser = "chromium"
	Firefox  Browser = "firefox"
)

var browserPrograms = map[Browser][]string{
	Chromium: {"chromium", "chromium-browser", "google-chrome"},
	Firefox:  {"firefox-esr", "firefox"},
}

// EachBrowser runs a test once in each browser, in parallel.
func EachBrowser(t *testing.T, test func(t *testing.T, browser Browser)) {
	for _, browser := range []Browser{Chromium, Firefox} {
		t.Run(string(browser), func(t *testing.T) {
			t.Parallel()
			test(t, browser)
		})
	}
}

// A Device is a browser profile that shares no cookies or storage with any
// other. It reaches only loopback, from 127.0.0.1, and accepts any certificate.
type Device struct {
	t       testing.TB
	browser Browser
	driver  *driver
	id      int
}

// Device returns a new device that ends with the test.
func (b Browser) Device(t testing.TB) *Device {
	t.Helper()
	d := &Device{t: t, browser: b, driver: driverFor(t, b)}
	must(t, d.driver.call(&d.id, 0, "newDevice"))
	t.Cleanup(func() {
		if err := d.driver.call(nil, d.id, "close"); err != nil {
			t.Errorf("closing the device: %v", err)
		}
	})
	return d
}

// Open opens an address on a new device.
func (b Browser) Open(t testing.TB, url string) *Tab {
	t.Helper()
	return b.Device(t).Open(url)
}

// Open opens an address in a new tab.
func (d *Device) Open(url string) *Tab {
	d.t.Helper()
	tab := d.NewTab()
	tab.Goto(url)
	return tab
}

// NewTab opens a blank tab of 1280 by 800 pixels, in the light scheme.
func (d *Device) NewTab() *Tab {
	d.t.Helper()
	var id int
	must(d.t, d.driver.call(&id, d.id, "newTab"))
	return d.tab(id)
}

func (d *Device) tab(id int) *Tab {
	tab := &Tab{Device: d, t: d.t, id: id}
	d.t.Cleanup(tab.reportIfFailed)
	return tab
}

// A Cookie is a cookie as a browser holds it.
type Cookie struct {
	Name, Value, Domain, Path, SameSite string
	Secure, HTTPOnly                    bool
}

// Cookies returns the device's cookies, for every site.
func (d *Device) Cookies() []Cookie {
	d.t.Helper()
	var cookies []Cookie
	must(d.t, d.driver.call(&cookies, d.id, "cookies"))
	return cookies
}
