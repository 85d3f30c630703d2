package caddymodule

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/caddyserver/caddy/v2"
)

func readDocs(t *testing.T, patterns ...string) map[string]string {
	t.Helper()
	pages := map[string]string{}
	for _, pattern := range patterns {
		names, _ := filepath.Glob(filepath.Join("..", pattern))
		if len(names) == 0 {
			t.Fatalf("nothing matches %s", pattern)
		}
		for _, name := range names {
			content, err := os.ReadFile(name)
			if err != nil {
				t.Fatal(err)
			}
			pages[name] = string(content)
		}
	}
	return pages
}

func fenced(language, page string) (blocks []string) {
	for _, match := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(page, -1) {
		blocks = append(blocks, match[1])
	}
	return blocks
}

// standIn gives an example what its reader would supply: variables, and files under /etc.
func standIn(t *testing.T, example string) string {
	t.Helper()
	key, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	encoded, _ := x509.MarshalPKCS8PrivateKey(key)
	appleKey := string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: encoded}))
	values := map[string]string{
		"REDIS": "redis://127.0.0.1:6379", "POSTGRES": "postgres://127.0.0.1/gatehouse", "DATABASE": "postgres://127.0.0.1/gatehouse",
		"SMTP_URL": "smtp://mail.example.com:587", "SENTRY": "https://key@sentry.example.com/1", "PRIVATE_KEY": appleKey,
		"MAIL_FROM": "noreply@example.com",
	}
	for _, match := range regexp.MustCompile(`\{env\.(\w+)\}`).FindAllStringSubmatch(example, -1) {
		t.Setenv(match[1], strings.Repeat("x", 32))
		for part, value := range values {
			if strings.Contains(match[1], part) {
				t.Setenv(match[1], value)
			}
		}
	}
	root := t.TempDir()
	contents := map[string]string{".p8": appleKey, ".svg": `<svg xmlns="http://www.w3.org/2000/svg"/>`, ".css": "main {}"}
	return regexp.MustCompile(`/etc/[\w./-]+`).ReplaceAllStringFunc(example, func(path string) string {
		path = filepath.Join(root, path)
		content, isFile := contents[filepath.Ext(path)]
		err := os.MkdirAll(filepath.Dir(path), 0o700)
		if err == nil && isFile {
			err = os.WriteFile(path, []byte(content), 0o600)
		} else if err == nil {
			err = os.MkdirAll(path, 0o700)
		}
		if err != nil {
			t.Fatal(err)
		}
		return path
	})
}

func TestEveryCaddyfileInTheDocsIsValid(t *testing.T) {
	for name, page := range readDocs(t, "*.md", "docs/*.md", "docs/*/*.md") {
		for i, example := range fenced("caddyfile", page) {
			if err := validate(t, standIn(t, example)); err != nil {
				t.Errorf("%s, example %d: %v", name, i+1, err)
			}
		}
	}
}

func TestTheJSONExampleIsValid(t *testing.T) {
	var config caddy.Config
	example := fenced("json", readDocs(t, "docs/configuration.md")["../docs/configuration.md"])[0]
	if err := json.Unmarshal([]byte(standIn(t, example)), &config); err != nil {
		t.Fatal(err)
	}
	if err := validateJSON(t, &config); err != nil {
		t.Fatal(err)
	}
}

func TestEverySettingIsDocumented(t *testing.T) {
	page := readDocs(t, "docs/configuration.md")["../docs/configuration.md"]
	for _, setting := range slices.Sorted(maps.Keys(new(Config).block())) {
		if !strings.Contains(page, "| `"+setting) {
			t.Errorf("%s has no row", setting)
		}
	}
}

func TestLinksAndTestNamesInTheDocsExist(t *testing.T) {
	tests := strings.Join(slices.Collect(maps.Values(readDocs(t, "*/*_test.go", "*/*/*_test.go", "*/*/*/*_test.go"))), "")
	for name, page := range readDocs(t, "*.md", "docs/*.md", "docs/*/*.md") {
		for _, link := range regexp.MustCompile(`\]\(([\w./-]+)[#)]`).FindAllStringSubmatch(page, -1) {
			if _, err := os.Stat(filepath.Join(filepath.Dir(name), link[1])); err != nil {
				t.Errorf("%s: %v", name, err)
			}
		}
		for _, test := range regexp.MustCompile("`((?:Test|Fuzz|Benchmark)[A-Z]\\w+)`").FindAllStringSubmatch(page, -1) {
			if !strings.Contains(tests, "func "+test[1]+"(") {
				t.Errorf("%s names %s, which does not exist", name, test[1])
			}
		}
	}
}
