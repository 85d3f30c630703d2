package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"text/template"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig"
	_ "github.com/caddyserver/caddy/v2/modules/standard"

	_ "github.com/gatehouse/gatehouse/caddymodule"
)

// A gateway is Caddy with Gatehouse, in this process.
type gateway struct {
	URL, Dir, App   string
	Providers, SMTP string
}

var caddyfile = template.Must(template.New("Caddyfile").Parse(`{
	admin off
	persist_config off
	default_bind 127.0.0.1
	grace_period 1s
	storage file_system "{{.Dir}}/caddy"
	storage_clean_interval off
	log {
		level ERROR
		format console
	}
	log everything {
		output file "{{.LogFile}}"
		format json
	}
	gatehouse {{.URL}} {
		name "Gatehouse demo"
		data_dir "{{.Dir}}/gatehouse"
		signup open
		organizations optional
		mail smtp {{.SMTP}}
		mail_from "Gatehouse demo <noreply@example.com>"
		{{.Providers}}
	}
}
{{.URL}} {
	gatehouse
	reverse_proxy {{.App}}
}
`))

// LogFile is where the whole log goes. The terminal gets only errors.
func (g gateway) LogFile() string { return filepath.Join(g.Dir, "gatehouse.log") }

func (g gateway) start() error {
	var source bytes.Buffer
	if err := caddyfile.Execute(&source, g); err != nil {
		return err
	}
	config, _, err := caddyconfig.GetAdapter("caddyfile").Adapt(source.Bytes(), nil)
	if err != nil {
		return err
	}
	return caddy.Load(config, true)
}

func (gateway) stop() { _ = caddy.Stop() }

var firstAdminLink = regexp.MustCompile(`/auth/setup\?token=([\w-]+)`)

// createAdmin does what an operator does: it follows the link in the log.
func (g gateway) createAdmin(ctx context.Context, password string) error {
	log, err := os.ReadFile(g.LogFile())
	if err != nil {
		return err
	}
	link := firstAdminLink.FindSubmatch(log)
	if link == nil {
		return errors.New("the log has no first-admin link")
	}
	form := url.Values{"token": {string(link[1])}, "email": {admin.Email}, "name": {admin.Name}, "password": {password}}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, g.URL+"/auth/setup", strings.NewReader(form.Encode()))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	request.Header.Set("Accept", "application/json")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("the gateway answered %s", response.Status)
	}
	return nil
}
