package caddymodule

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
)

func TestWhatAPathInARequireCovers(t *testing.T) {
	sets := caddyhttp.MatcherSets{{&caddyhttp.MatchPath{"/admin/*", "/vault", "/orgs/*/settings/*", "/users/*/edit", "/v*/internal*"}}}
	widen(sets, matcherUse{})
	for want, targets := range map[bool][]string{
		true: {
			"/admin", "/admin/a/b", "/vault/", "/orgs/1/settings", "/orgs/1/settings/", "/orgs/1/settings/users/", "/orgs/1/settings/users/5",
			"/users/1/edit/", "/v2/internal/a/b",
		},
		false: {"/", "/administrator", "/vault/a", "/orgs/1", "/orgs/1/reports/settings/a", "/users/1/edit/a", "/v2/public/internal"},
	} {
		for _, target := range targets {
			r := httptest.NewRequest(http.MethodGet, target, nil)
			caddyhttp.NewTestReplacer(r)
			if got, err := sets.AnyMatchWithError(r); got != want || err != nil {
				t.Errorf("%s: got %v and %v", target, got, err)
			}
		}
	}
}

func TestARequireThatCouldNeverMatchIsRefused(t *testing.T) {
	t.Setenv("FOLDER", "/admin")
	t.Setenv("WIKI", "wiki.example.org")
	for matcher, refused := range map[string]bool{
		"path admin/*": true, "path /admin/*, /api/*": true, "path /admin/*,/api/*": true, "method POST, PUT": true,
		"host https://wiki.example.org": true, "host wiki.example.org:8443": true, "host a.example, b.example": true,
		"path /a,b *.php {env.FOLDER}/*": false, "method post PROPFIND": false, "host *.example.org ::1 {env.WIKI}": false,
	} {
		err := validate(t, "{\ngatehouse https://app.example.com\n}\napp.example.com {\n@some "+matcher+"\ngatehouse {\nrequire @some\n}\n}")
		if (err != nil) != refused || refused && (!strings.Contains(err.Error(), "never match") || !strings.Contains(err.Error(), "Caddyfile:7")) {
			t.Errorf("%s: got %v", matcher, err)
		}
	}
}
