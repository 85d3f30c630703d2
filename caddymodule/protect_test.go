package caddymodule

import (
	"strings"
	"testing"

	"github.com/caddyserver/caddy/v2/caddyconfig"
)

// The end-to-end tests run protect on loopback. This covers the listen addresses that they cannot use.
func TestProtectListensWhereItIsTold(t *testing.T) {
	for options, parts := range map[protectOptions][]string{
		{from: "app.example.com", to: "localhost:3000"}:                  {`"url":"https://app.example.com"`, `"listen":[":443"]`, `"dial":"localhost:3000"`},
		{from: "https://App.Example.com:8443/", to: "3000"}:              {`"url":"https://app.example.com:8443"`, `"listen":[":8443"]`, `"dial":"localhost:3000"`},
		{from: "http://localhost:8080", to: "http://app:80/"}:            {`"listen":["127.0.0.1:8080"]`, `"dial":"app:80"`},
		{from: "http://[::1]:8080", to: "app:80"}:                        {`"listen":["[::1]:8080"]`},
		{from: "http://localhost:8080", to: "app:80", bind: "0.0.0.0"}:   {`"listen":["0.0.0.0:8080"]`},
		{from: "http://nas.lan", to: "app:80", insecureHTTP: true}:       {`"listen":[":80"]`, `"insecure_http":true`},
		{from: "app.example.com", to: "app:80", dataDir: "/srv/my data"}: {`"data_dir":"/srv/my data"`},
	} {
		options.signup = "invite"
		text, err := options.caddyfile()
		if err != nil {
			t.Fatalf("%+v: %v", options, err)
		}
		config, _, err := caddyconfig.GetAdapter("caddyfile").Adapt([]byte(text), nil)
		for _, part := range parts {
			if !strings.Contains(string(config), part) {
				t.Errorf("%+v: want %s in %s (%v)", options, part, config, err)
			}
		}
	}
}

func TestProtectNamesAnotherServerOnlyIfItsVariableIsSet(t *testing.T) {
	for _, variable := range []string{"GOOGLE_ISSUER", "GITHUB_BASE_URL", "APPLE_BASE_URL"} {
		for _, value := range []string{"", "https://example.com"} {
			t.Setenv(variable, value)
			text, err := (&protectOptions{from: "app.example.com", to: "3000"}).caddyfile()
			if err != nil || strings.Contains(text, "{env."+variable+"}") != (value != "") {
				t.Errorf("with %s=%s (%v):\n%s", variable, value, err, text)
			}
		}
	}
}
