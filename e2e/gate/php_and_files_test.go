package gate_test

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/standin/idp"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

// awkwardLink has every escape that a careless proxy would change.
const awkwardLink = "/r?a=1&b=x%26y&c=%2F"

const phpEcho = `<?php echo json_encode([
	"user" => $_SERVER["HTTP_X_USER"] ?? "", "email" => $_SERVER["HTTP_X_USER_EMAIL"] ?? "",
	"cookie" => $_SERVER["HTTP_COOKIE"] ?? "", "uri" => $_SERVER["REQUEST_URI"],
	"uploaded" => strlen(file_get_contents("php://input")),
]);`

type phpRequest struct {
	User, Email, Cookie, URI string
	Uploaded                 int
}

func startPHPFPM(t *testing.T) (address string) {
	t.Helper()
	address = testserver.FreeAddr(t)
	config := filepath.Join(t.TempDir(), "php-fpm.conf")
	pool := fmt.Sprintf("[global]\nerror_log = %s.log\n[www]\nlisten = %s\npm = static\npm.max_children = 2\n", config, address)
	harness.Equal(t, os.WriteFile(config, []byte(pool), 0o600), nil)
	versioned, _ := filepath.Glob("/usr/sbin/php-fpm*")
	var output testserver.Output
	cmd := testserver.Command(testserver.Tool(t, append(versioned, "php-fpm")...), "--nodaemonize", "--allow-to-run-as-root", "-n", "--fpm-config", config)
	cmd.Stdout, cmd.Stderr = &output, &output
	process := testserver.Start(t, cmd)
	t.Cleanup(process.Kill)
	testserver.Eventually(t, "php-fpm to listen", func() bool {
		if process.Exited() {
			t.Fatalf("php-fpm ended:\n%s", &output)
		}
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
	return address
}

func TestPHPAndFilesBehindTheGate(t *testing.T) {
	t.Parallel()
	root := t.TempDir()
	harness.Equal(t, os.Mkdir(filepath.Join(root, "assets"), 0o700), nil)
	for name, content := range map[string]string{"index.php": phpEcho, "report.txt": "for members", "assets/site.css": "for anyone"} {
		harness.Equal(t, os.WriteFile(filepath.Join(root, name), []byte(content), 0o600), nil)
	}
	harness.EachStore(t, func(t *testing.T, store harness.Store) {
		google := harness.NewProvider(t, "google")
		g := harness.Start(t, harness.Config{
			Store: store, Options: "signup open", Providers: []*harness.Provider{google},
			Site: fmt.Sprintf("root * %q\nphp_fastcgi %s\nfile_server\ngatehouse {\npublic /assets/* /welcome\n}", root, startPHPFPM(t)),
		})
		client := g.Client(t)
		askPHP := func(response *harness.Response) (seen phpRequest) {
			t.Helper()
			response.Expect(http.StatusOK).JSON(&seen)
			return seen
		}
		// PHP reads each of these as HTTP_X_USER_EMAIL.
		forged := []string{"X-User-Email: boss@example.com", "X_User_Email: boss@example.com", "x.user.email: boss@example.com"}

		client.Get("/assets/site.css").Expect(http.StatusOK, "for anyone")
		for _, path := range []string{"/report.txt", "/index.php", "/orders/7", "/assets/../report.txt", "/assets/%2e%2e/report.txt", "/assets/..%2freport.txt", "/index.php/assets/a"} {
			client.Raw(http.MethodGet, path).Expect(http.StatusUnauthorized)
		}
		// The gate sees the address that was asked for, and not index.php, which it is rewritten to.
		client.Navigate("/orders/7").ExpectRedirect("/auth/login?rd=%2Forders%2F7")
		harness.Equal(t, askPHP(client.Raw(http.MethodGet, "/welcome", forged...)), phpRequest{URI: "/welcome"})

		client.SignInWith(google, idp.Person{Email: ana}).ExpectRedirect("/")
		id := client.Me().ID
		client.Get("/report.txt").Expect(http.StatusOK, "for members")
		client.Get("/report.txt", harness.Header("Range", "bytes=4-")).Expect(http.StatusPartialContent, "members")
		harness.Equal(t, askPHP(client.Raw(http.MethodGet, awkwardLink, forged...)), phpRequest{User: id, Email: ana, URI: awkwardLink})
		upload := client.Request(http.MethodPut, "/upload", strings.NewReader(strings.Repeat("x", 3<<20)), harness.Header("Cookie", "theme=dark"))
		harness.Equal(t, askPHP(client.Do(upload)), phpRequest{User: id, Email: ana, Cookie: "theme=dark", URI: "/upload", Uploaded: 3 << 20})
	})
}
