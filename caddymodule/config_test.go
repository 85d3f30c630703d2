package caddymodule

import (
	"bytes"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/caddyserver/caddy/v2/caddyconfig/httpcaddyfile"
	_ "github.com/caddyserver/caddy/v2/modules/standard"

	"github.com/gatehouse/gatehouse/linking"
)

func adapt(text string) ([]byte, error) {
	adapted, _, err := caddyfile.Adapter{ServerType: httpcaddyfile.ServerType{}}.Adapt([]byte(text), map[string]any{"filename": "Caddyfile"})
	return adapted, err
}

// validate does what the command of that name does, with Caddy's own files kept in a folder of the test.
func validate(t *testing.T, text string) error {
	t.Helper()
	adapted, err := adapt(text)
	if err != nil {
		return err
	}
	var config caddy.Config
	if err := json.Unmarshal(adapted, &config); err != nil {
		t.Fatal(err)
	}
	return validateJSON(t, &config)
}

func validateJSON(t *testing.T, config *caddy.Config) error {
	t.Helper()
	config.StorageRaw, _ = json.Marshal(map[string]string{"module": "file_system", "root": t.TempDir()})
	config.Logging = &caddy.Logging{Logs: map[string]*caddy.CustomLog{"default": {BaseLog: caddy.BaseLog{WriterRaw: []byte(`{"output": "discard"}`)}}}}
	return caddy.Validate(config)
}

// caddyfileWith puts the options from line 3 on. With one line of them, the directive's lines begin at 8.
func caddyfileWith(options, directive string) string {
	return "{\ngatehouse https://app.example.com {\n" + options + "\n}\n}\napp.example.com {\ngatehouse {\n" + directive + "\n}\n}\n"
}

func TestMistakesStopStartUpWithTheLineAndTheRemedy(t *testing.T) {
	t.Setenv("SET", "value")
	const google, corp = "provider google {\nclient_id a\nclient_secret b\n", "{\nissuer https://id.example.com\nclient_id a\nclient_secret b\n}"
	for _, c := range []struct{ options, directive, line, want string }{
		{"sesion_lifetime 1d", "", "3", "session_lifetime"},
		{"session_lifetime 7", "", "3", "like 30m"},
		{"session_idle 500d", "", "3", "400d"},
		{"name Acme Inc", "", "3", "quotes"},
		{"signup open\nsignup closed", "", "4", "twice"},
		{"signup everyone", "", "3", "closed, domains, invite, open"},
		{"signup domains", "", "3", "signup domains example.com"},
		{"signup domains {env.UNSET}", "", "3", "empty"},
		{"signup open example.com", "", "3", "signup domains example.com"},
		{"secret short", "", "3", "32 characters"},
		{"postgres postgres://127.0.0.1/db", "", "3", "share sessions too"},
		{"postgres postgres://127.0.0.1/db\nredis redis://127.0.0.1", "", "3", "same secret"},
		{"secret {SECRET}", "", "3", "{env.NAME}"},
		{"secret {file./no/such/file}", "", "3", "no such file"},
		{"redis localhost:6379", "", "3", "redis://"},
		{"hosts *.com", "", "3", "other people's"},
		{"cookie_domain example.org", "", "3", "not within"},
		{"passwords off", "", "3", "nobody could sign in"},
		{"min_password_length 4", "", "3", "from 8"},
		{"mail smtp smtp://mail.example.com:587", "", "3", "mail_from"},
		{"mail sendmail", "", "3", "mail smtp URL"},
		{"provider gogle {\n}", "", "3", "google"},
		{"provider google {\nclient_id {env.SET}\nclient_secret {env.UNSET}\n}", "", "5", "{env.UNSET} is empty"},
		{"provider github {\nclient_id a\n}", "", "3", "client_secret"},
		{google + "team_id c\n}", "", "6", "no such setting"},
		{google + "issuer http://id.example.com\n}", "", "6", "in the clear"},
		{google + "hosted_domain {env.UNSET}\n}", "", "6", "empty"},
		{google + "linking always\n}", "", "6", "auto, confirm, manual"},
		{google + "redirect_url https://other.example.com/callback\n}", "", "6", "https://app.example.com"},
		{google + "redirect_url https://app.example.com/auth/login\n}", "", "6", "hide"},
		{google + "}\n" + google + "}", "", "7", "twice"},
		{"provider oidc " + corp, "", "3", "provider oidc corp"},
		{"provider oidc credentials " + corp, "", "3", "choose another"},
		{"provider apple {\nclient_id a\nteam_id b\nkey_id c\nprivate_key damaged\n}", "", "7", ".p8"},
		{"", "pubic /a", "8", "public"},
		{"", "public assets", "8", "/assets/*"},
		{"", "require admin", "8", "in a block"},
		{"", "require /a /b", "8", "one matcher"},
		{"", "require @missing", "8", "@missing"},
		{"", "require {\nroles admin\n}", "9", "role"},
		{"", "require {\nrole\n}", "9", "one value or more"},
		{"", "require {\nrole a\nrole b\n}", "10", "twice"},
		{"", "require {\nrole a,b\n}", "9", "not a role"},
		{"", "require {\nemail {env.UNSET}\n}", "9", "empty"},
		{"", "require {\nmfa off\n}", "9", "no value"},
		{"", "require {\norg acme\n}", "8", "organizations"},
		{"", "header X-Mail emial", "8", "email"},
		{"", "headers pomerium", "8", "authelia or oauth2-proxy"},
		{"", "cors *", "8", "wildcards"},
	} {
		err := validate(t, caddyfileWith(c.options, c.directive))
		if err == nil || !strings.Contains(err.Error(), c.want) || !strings.Contains(err.Error(), "Caddyfile:"+c.line) {
			t.Errorf("%q: got %v, want line %s and %q", c.options+c.directive, err, c.line, c.want)
		}
	}
	for text, want := range map[string]string{
		"app.example.com {\ngatehouse\n}":                                                 "global options",
		"{\ngatehouse https://app.example.com\n}\napp.example.com {\ngatehouse /app/*\n}": "optional *",
		"{\ngatehouse http://app.example.com\n}":                                          "insecure_http",
		"{\ngatehouse app.example.com\n}":                                                 "https://app.example.com",
	} {
		if err := validate(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestPlaceholdersAreResolvedAtStartAndEmptySettingsAreOff(t *testing.T) {
	t.Setenv("CORP_SECRET", "kept out of the saved config")
	dataDir := filepath.Join(t.TempDir(), "data")
	text := caddyfileWith("data_dir "+dataDir+`
		redis {env.UNSET}
		mail smtp {$UNSET}
		provider google {
			client_id {env.UNSET}
			client_secret {$UNSET}
			issuer http://127.0.0.1:9000
		}
		provider oidc corp {
			issuer https://id.example.com
			client_id gatehouse
			client_secret {env.CORP_SECRET}
		}`, "")
	adapted, err := adapt(text)
	var saved struct{ Apps struct{ Gatehouse Config } }
	if err = errors.Join(err, json.Unmarshal(adapted, &saved), validate(t, text)); err != nil || bytes.Contains(adapted, []byte("kept out")) {
		t.Fatalf("%v in %s", err, adapted)
	}
	if _, err := os.Stat(dataDir); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("validating touched the data folder: %v", err)
	}
	s, err := saved.Apps.Gatehouse.resolve()
	if err != nil || s.sender != nil || len(s.auth.Providers) != 1 || s.auth.Provider("corp").Linking != linking.Confirm {
		t.Fatalf("%v, %+v", err, s)
	}
}

func TestTheDirectiveRunsBeforeRewrites(t *testing.T) {
	adapted, err := adapt("{\ngatehouse https://a.example\n}\na.example {\nrewrite * /x\nmethod GET\ntry_files {path} /y\ngatehouse\n}")
	if gate := bytes.Index(adapted, []byte(`"handler":"gatehouse"`)); err != nil || gate < 0 || gate > bytes.Index(adapted, []byte(`"handler":"rewrite"`)) {
		t.Fatalf("%v in %s", err, adapted)
	}
}
