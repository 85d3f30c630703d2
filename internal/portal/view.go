package portal

import (
	"bytes"
	"net/http"

	"github.com/gatehouse/gatehouse/internal/errcode"
)

// A view is what a template gets: the page's own data, and helpers.
type view[Page any] struct {
	helpers
	Page Page
	// Problem and Notice are the banners; either may be empty.
	Problem, Notice string
}

// render writes a page. If the exchange has a problem, that decides the status.
func render[Page any](x *exchange, status int, name string, page Page) error {
	v := view[Page]{helpers: helpers{x}, Page: page}
	if x.problem != nil {
		status, v.Problem = x.statusFor(x.problem), x.errorMessage(x.problem)
	} else if x.isRead() {
		v.Problem, v.Notice = x.bannersFromQuery()
	}
	parsed, err := x.Theme.pages[name]()
	if err != nil {
		return err
	}
	var body bytes.Buffer
	if err := parsed.Execute(&body, v); err != nil {
		return err
	}
	x.write(status, "text/html; charset=utf-8", body.Bytes())
	return nil
}

// show answers with a page, or with its data as JSON.
func show[Page any](x *exchange, name string, page Page) error {
	if x.wantsJSON {
		return writeJSON(x, http.StatusOK, page)
	}
	return render(x, http.StatusOK, name, page)
}

// bannersFromQuery reads catalogue keys from the query, never text, so that a crafted URL cannot put its own words on a page.
func (x *exchange) bannersFromQuery() (problem, notice string) {
	if code := x.typed.Get("error"); code != "" {
		problem = x.errorMessage(errcode.Code(code))
	}
	if key := "notice." + x.typed.Get("notice"); x.catalogue.Has(key) {
		notice = x.catalogue.Get(key)
	}
	return problem, notice
}
