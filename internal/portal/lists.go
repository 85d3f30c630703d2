package portal

import (
	"strconv"
	"strings"

	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/errcode"
)

const (
	errFilter errcode.Code = "InvalidFilter"

	defaultPageSize = 50
	maxPageSize     = 500
	maxFilterLength = 1024
)

// pageSize checks the query of a list, and returns how many rows it asks for.
func (rc *requestContext) pageSize() (int, error) {
	for name := range rc.r.URL.Query() {
		if value := rc.filter(name); len(value) > maxFilterLength || !auth.IsUTF8WithoutNUL(value) {
			return 0, errFilter
		}
	}
	if rc.filter("limit") == "" {
		return defaultPageSize, nil
	}
	size, err := strconv.Atoi(rc.filter("limit"))
	if err != nil || size < 1 || size > maxPageSize {
		return 0, errFilter
	}
	return size, nil
}

func (rc *requestContext) filter(name string) string {
	return strings.TrimSpace(rc.r.URL.Query().Get(name))
}

// A pager holds a list's paging links. Next is the URL of the following page, or empty on the last.
type pager struct {
	Next string `json:"next,omitempty"`
	// First is empty on the first page.
	First string `json:"-"`
}

// paged cuts rows down to size and returns the paging links. The caller reads one row more, which shows whether there is a next page.
// The query field named by cursor holds the key of the last row shown.
func paged[Row any](rc *requestContext, rows []Row, size int, cursor string, key func(Row) string) ([]Row, pager) {
	var paging pager
	query := rc.r.URL.Query()
	query.Del("notice")
	if query.Has(cursor) {
		query.Del(cursor)
		paging.First = rc.r.URL.EscapedPath() + "?" + query.Encode()
	}
	if len(rows) > size {
		rows = rows[:size]
		query.Set(cursor, key(rows[size-1]))
		paging.Next = rc.r.URL.EscapedPath() + "?" + query.Encode()
	}
	return rows, paging
}

// showList shows a list page. If the filter was invalid, it shows the page with the error, so that the filter can be corrected.
func showList[Page any](rc *requestContext, name string, page Page, err error) error {
	if err != nil {
		if code := errcode.Of(err); rc.wantsJSON || needsSignIn(err) || code == errcode.Forbidden || code == errcode.Unavailable || code == errcode.OrgsOff {
			return err
		}
		rc.formError = err
	}
	return show(rc, name, page)
}
