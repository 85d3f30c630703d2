package portal

import (
	"context"
	"encoding/json"
	"net/http"
	"strings"
	"unicode"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/errcode"
)

type usersPage struct {
	Users []auth.UserSummary `json:"users"`
	pager
}

func showUsers(rc *requestContext, admin *auth.Admin) error {
	page, err := searchUsers(rc, admin)
	return showList(rc, "admin-users", page, err)
}

func searchUsers(rc *requestContext, admin *auth.Admin) (page usersPage, err error) {
	size, err := rc.pageSize()
	if err != nil {
		return page, err
	}
	typed := rc.filter("q")
	users, err := admin.SearchUsers(rc.ctx, typed, account.Email(rc.filter("after")), size+1)
	if len(users) > 0 && !strings.HasPrefix(string(users[0].Email), strings.ToLower(typed)) {
		size++ // a user found by id is out of order, so the next page must not start from them
	}
	users, page.pager = paged(rc, users, size, "after", func(user account.User) string { return string(user.Email) })
	page.Users = []auth.UserSummary{}
	for _, user := range users {
		page.Users = append(page.Users, auth.SummariseUser(user))
	}
	return page, err
}

const eventsOnUserPage = 10

type userPage struct {
	auth.UserDetails
	Events []auth.NamedEvent `json:"events"`
}

func showUser(rc *requestContext, admin *auth.Admin) (err error) {
	var page userPage
	if page.UserDetails, err = admin.ShowUser(rc.ctx, rc.r.PathValue("user")); err != nil {
		return err
	}
	events, err := admin.Events(rc.ctx, account.EventFilter{User: page.ID, Limit: eventsOnUserPage})
	if err != nil {
		return err
	}
	if page.Events, err = admin.NameEvents(rc.ctx, events); err != nil {
		return err
	}
	return show(rc, "admin-user", page)
}

// A roleList decodes from a JSON array, or from one form field with commas or spaces between the roles.
type roleList []string

func (r *roleList) UnmarshalJSON(encoded []byte) error {
	var typed string
	if json.Unmarshal(encoded, &typed) != nil {
		return json.Unmarshal(encoded, (*[]string)(r))
	}
	*r = strings.FieldsFunc(typed, func(c rune) bool { return c == ',' || unicode.IsSpace(c) })
	return nil
}

type userForm struct {
	Name       *string           `json:"name"`
	Roles      *roleList         `json:"roles"`
	Attributes map[string]string `json:"attributes"`
	// Attribute and Value are how a form sets one of Attributes.
	Attribute *string `json:"attribute"`
	Value     string  `json:"value"`
}

func editUser(rc *requestContext, admin *auth.Admin, form userForm) error {
	edit := auth.UserEdit{Name: form.Name, Roles: (*[]string)(form.Roles), Attributes: form.Attributes}
	if form.Attribute != nil {
		edit.Attributes = map[string]string{strings.TrimSpace(*form.Attribute): form.Value}
	}
	if edit.Name == nil && edit.Roles == nil && edit.Attributes == nil {
		return errNoChange
	}
	user, err := admin.EditUser(rc.ctx, rc.r.PathValue("user"), edit)
	return rc.userChanged(user, err, "saved")
}

// errNoChange keeps a misspelt field from looking like a success.
const errNoChange errcode.Code = "NothingToChange"

func changeUser(operation func(*auth.Admin, context.Context, string) (account.User, error), notice string) adminHandler {
	return func(rc *requestContext, admin *auth.Admin) error {
		user, err := operation(admin, rc.ctx, rc.r.PathValue("user"))
		return rc.userChanged(user, err, notice)
	}
}

func (rc *requestContext) userChanged(user account.User, err error, notice string) error {
	if err == nil && rc.wantsJSON {
		return writeJSON(rc, http.StatusOK, auth.SummariseUser(user))
	}
	return rc.done(err, rc.notice(rc.fillRoute("/admin/users/{user}"), notice))
}

// A handOverPage shows a password reset or invitation link once, for the admin to give to its user.
type handOverPage struct {
	Link string `json:"link"`
	// Kind is reset or invitation.
	Kind  string `json:"-"`
	Email string `json:"-"`
	Back  string `json:"-"`
}

func showResetLink(rc *requestContext, admin *auth.Admin) error {
	user, link, err := admin.ResetLink(rc.ctx, rc.r.PathValue("user"))
	if err != nil {
		return err
	}
	back := rc.site.Path(rc.fillRoute("/admin/users/{user}"))
	return show(rc, "admin-link", handOverPage{Link: link, Kind: "reset", Email: string(user.Email), Back: back})
}
