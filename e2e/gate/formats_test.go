package gate_test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
)

// A format is how a gateway gets its config.
type format string

const (
	caddyfile format = "Caddyfile"
	plainJSON format = "JSON"
)

func eachFormat(t *testing.T, test func(*testing.T, format)) {
	t.Parallel()
	for _, f := range []format{caddyfile, plainJSON} {
		t.Run(string(f), func(t *testing.T) {
			t.Parallel()
			test(t, f)
		})
	}
}

// linesField is what a JSON config has only if it was adapted from a Caddyfile.
var linesField = regexp.MustCompile(`,"lines":\{("[^"]*":"[^"]*",?)*\}|"lines":\{("[^"]*":"[^"]*",?)*\},?`)

// prepare returns a gateway that is not started, and its config file.
func (f format) prepare(t *testing.T, config harness.Config) (*harness.Gateway, string) {
	t.Helper()
	g := harness.New(t, config)
	if f == caddyfile {
		return g, g.ConfigFile
	}
	return g, useJSON(t, g, linesField.ReplaceAllString(g.Run("adapt", "--config", g.ConfigFile).OK().Stdout, ""))
}

func useJSON(t *testing.T, g *harness.Gateway, text string) string {
	t.Helper()
	path := filepath.Join(g.Dir, "config.json")
	check(t, os.WriteFile(path, []byte(text), 0o600))
	g.Config.Args = []string{"run", "--config", path}
	return path
}

func (f format) start(t *testing.T, config harness.Config) *harness.Gateway {
	t.Helper()
	g, _ := f.prepare(t, config)
	g.Start()
	return g
}

// refuses expects a config not to start, for a reason with these parts.
func (f format) refuses(t *testing.T, config harness.Config, parts ...string) {
	t.Helper()
	g, path := f.prepare(t, config)
	result := g.Run("validate", "--config", path)
	if result.ExitCode != 0 {
		result = g.Run("run", "--config", path)
	}
	for _, part := range parts {
		if result.ExitCode == 0 || !strings.Contains(result.Stderr, part) {
			t.Errorf("%s%s\nwant a refusal with %q; got status %d: %s", config.Options, config.Site, part, result.ExitCode, result.Stderr)
		}
	}
}

func expectWarning(t *testing.T, g *harness.Gateway, parts ...string) {
	t.Helper()
	g.Log.Wait(t, append(parts, `"level":"warn"`)...)
}

// writeFiles returns a folder with these names and contents.
func writeFiles(t *testing.T, namesAndContents ...string) string {
	t.Helper()
	root := t.TempDir()
	for i := 0; i < len(namesAndContents); i += 2 {
		path := filepath.Join(root, namesAndContents[i])
		check(t, os.MkdirAll(filepath.Dir(path), 0o700))
		check(t, os.WriteFile(path, []byte(namesAndContents[i+1]), 0o600))
	}
	return root
}

// clientAt returns a visitor to another host of a gateway.
func clientAt(t *testing.T, g *harness.Gateway, host string) *harness.Client {
	return harness.NewClient(t, strings.Replace(g.URL, "localhost", host, 1))
}
