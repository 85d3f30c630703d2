package testserver

import (
	"os"
	"path/filepath"
	"testing"
)

const asgiEcho = `async def app(scope, receive, send):
    if scope["type"] != "http":
        return
    user = dict(scope["headers"]).get(b"x-user", b"nobody").decode()
    await send({"type": "http.response.start", "status": 200, "headers": []})
    await send({"type": "http.response.body", "body": f"{scope['path']} for {user}".encode()})
`

// Hypercorn runs a stock Hypercorn, which takes Upgrade: h2c, and returns its address. Its app answers "PATH for USER".
func Hypercorn(t testing.TB) string {
	t.Helper()
	dir, port := t.TempDir(), FreePort(t)
	if err := os.WriteFile(filepath.Join(dir, "echo.py"), []byte(asgiEcho), 0o600); err != nil {
		t.Fatal(err)
	}
	cmd := Command(Tool(t, "hypercorn"), "--bind", loopback(port), "echo:app")
	cmd.Dir = dir
	startListener(t, "Hypercorn", cmd, port)
	return loopback(port)
}
