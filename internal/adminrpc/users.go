package adminrpc

import (
	"context"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
)

// A UserRef names a user by id or email address.
type UserRef struct {
	User string `json:"user"`
}

// A UserWithLink is a user, and a link that sets their password if one was made.
type UserWithLink struct {
	auth.UserSummary
	Link string `json:"link,omitempty"`
}

// A UserChange is an edit and the user that it applies to.
type UserChange struct {
	UserRef
	auth.UserEdit
}

// A UserQuery selects users. Zero fields select all.
type UserQuery struct {
	Prefix string        `json:"prefix,omitempty"`
	Role   string        `json:"role,omitempty"`
	State  account.State `json:"state,omitempty"`
	Limit  int           `json:"limit,omitempty"`
}

// A SignInQuery names a user, and perhaps how they sign in.
type SignInQuery struct {
	UserRef
	Provider string `json:"provider,omitempty"`
}

// Purged holds the id of a purged user.
type Purged struct {
	ID account.UserID `json:"id"`
	// KeptCopies lists the copies of the bbolt file, which a purge does not reach.
	KeptCopies []string `json:"keptCopies,omitempty"`
}

// The operations on users.
var (
	AddUser = define("user-add", func(ctx context.Context, g *Gateway, in auth.NewUser) (UserWithLink, error) {
		return withLink(g.Admin.AddUser(ctx, in))
	})
	ListUsers = defineList("user-list", listUsers)
	ShowUser  = define("user-show", func(ctx context.Context, g *Gateway, in UserRef) (auth.UserDetails, error) {
		return g.Admin.ShowUser(ctx, in.User)
	})
	PreviewSignIn = define("user-preview", func(ctx context.Context, g *Gateway, in SignInQuery) (auth.Preview, error) {
		return g.Admin.PreviewSignIn(ctx, in.User, in.Provider)
	})
	SetUser = define("user-set", func(ctx context.Context, g *Gateway, in UserChange) (auth.UserSummary, error) {
		user, err := g.Admin.EditUser(ctx, in.User, in.UserEdit)
		return auth.SummariseUser(user), err
	})
	DisableUser  = defineUserAction("user-disable", (*auth.Admin).DisableUser)
	EnableUser   = defineUserAction("user-enable", (*auth.Admin).EnableUser)
	DeleteUser   = defineUserAction("user-delete", (*auth.Admin).DeleteUser)
	RestoreUser  = defineUserAction("user-restore", (*auth.Admin).RestoreUser)
	SignOutUser  = defineUserAction("user-logout", (*auth.Admin).SignOutUser)
	ResetFactors = defineUserAction("user-reset-mfa", (*auth.Admin).ResetFactors)
	ResetLink    = define("user-reset-link", func(ctx context.Context, g *Gateway, in UserRef) (UserWithLink, error) {
		return withLink(g.Admin.ResetLink(ctx, in.User))
	})
	PurgeUser = define("user-purge", func(ctx context.Context, g *Gateway, in UserRef) (Purged, error) {
		id, err := g.Admin.PurgeUser(ctx, in.User)
		return Purged{ID: id, KeptCopies: g.keptCopies()}, err
	})
)

func withLink(user account.User, link string, err error) (UserWithLink, error) {
	return UserWithLink{auth.SummariseUser(user), link}, err
}

func defineUserAction(name string, act func(*auth.Admin, context.Context, string) (account.User, error)) Op[UserRef, auth.UserSummary] {
	return define(name, func(ctx context.Context, g *Gateway, in UserRef) (auth.UserSummary, error) {
		user, err := act(g.Admin, ctx, in.User)
		return auth.SummariseUser(user), err
	})
}

func listUsers(ctx context.Context, g *Gateway, query UserQuery, emit func(auth.UserSummary) error) error {
	listed := 0
	for user, err := range g.Admin.EachUser(ctx, strings.ToLower(query.Prefix)) {
		if err != nil {
			return err
		}
		if (query.State != "" && user.State != query.State) || (query.Role != "" && !slices.Contains(user.Roles, query.Role)) {
			continue
		}
		listed++
		if err := emit(auth.SummariseUser(user)); err != nil {
			return err
		}
		if listed == query.Limit {
			return nil
		}
	}
	return nil
}
