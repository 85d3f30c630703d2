package testserver

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
)

const nginxConfig = `daemon off;
master_process off;
pid nginx.pid;
events { worker_connections 4096; }
http {
	access_log off;
	client_body_temp_path temp;
	proxy_temp_path temp;
	fastcgi_temp_path temp;
	uwsgi_temp_path temp;
	scgi_temp_path temp;
	%s
}
`

// Nginx runs nginx with these lines in its http block, and waits until it listens on a loopback port.
func Nginx(t testing.TB, port int, http string) {
	t.Helper()
	dir := t.TempDir()
	config := filepath.Join(dir, "nginx.conf")
	if err := os.WriteFile(config, fmt.Appendf(nil, nginxConfig, http), 0o600); err != nil {
		t.Fatal(err)
	}
	startListener(t, "nginx", Command(Tool(t, "nginx"), "-p", dir, "-c", config, "-e", "stderr"), port)
}
