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

// render writes a page. If the request has a form error, that decides the status.
func render[Page any](rc *requestContext, status int, name string, page Page) error {
	v := view[Page]{helpers: helpers{rc}, Page: page}
	if rc.formError != nil {
		status, v.Problem = rc.statusFor(rc.formError), rc.errorMessage(rc.formError)
	} else if rc.isRead() {
		v.Problem, v.Notice = rc.bannersFromQuery()
	}
	parsed, err := rc.Theme.pages[name]()
	if err != nil {
		return err
	}
	var body bytes.Buffer
	if err := parsed.Execute(&body, v); err != nil {
		return err
	}
	rc.write(status, "text/html; charset=utf-8", body.Bytes())
	return nil
}

// show answers with a page, or with its data as JSON.
func show[Page any](rc *requestContext, name string, page Page) error {
	if rc.wantsJSON {
		return writeJSON(rc, http.StatusOK, page)
	}
	return render(rc, http.StatusOK, name, page)
}

// bannersFromQuery reads catalogue keys from the query, never text, so that a crafted URL cannot put its own words on a page.
func (rc *requestContext) bannersFromQuery() (problem, notice string) {
	if code := rc.params.Get("error"); code != "" {
		problem = rc.errorMessage(errcode.Code(code))
	}
	if key := "notice." + rc.params.Get("notice"); rc.catalogue.Has(key) {
		notice = rc.catalogue.Get(key)
	}
	return problem, notice
}
