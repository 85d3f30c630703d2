package bench_test

import (
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"golang.org/x/crypto/bcrypt"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

const (
	peerSecret = "0123456789abcdef0123456789abcdef"
	peerUser   = "abcdefghijklmnopqrstuvwxyz"
)

// caddySecurity needs CADDY_SECURITY to name a Caddy that has that plugin.
func caddySecurity(b *testing.B, app string) []contender {
	binary := os.Getenv("CADDY_SECURITY")
	if binary == "" {
		return nil
	}
	port := caddy(b, binary, `order authorize before respond
		security {
			authorization policy everyone {
				crypto key verify `+peerSecret+`
				set access_token cookie name access_token
				allow roles staff
				inject header X-User from sub
				inject header X-User-Email from email
				inject header X-User-Name from name
				inject header X-User-Roles from roles
			}
		}`, "authorize with everyone\n"+app).Port
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.HS256, Key: []byte(peerSecret)}, nil)
	check(b, err)
	token, err := jwt.Signed(signer).Claims(jwt.Claims{Subject: peerUser, Expiry: jwt.NewNumericDate(time.Now().Add(time.Hour))}).Claims(struct {
		Email string   `json:"email"`
		Name  string   `json:"name"`
		Roles []string `json:"roles"`
	}{"ana@example.com", "Ana Lima", []string{"staff"}}).Serialize()
	check(b, err)
	return []contender{{name: "caddy-security", port: port, visitors: []visitor{{cookie: "access_token=" + token, id: peerUser}}}}
}

// oauth2Proxy needs OAUTH2_PROXY to name that binary.
func oauth2Proxy(b *testing.B, app string) []contender {
	binary := os.Getenv("OAUTH2_PROXY")
	if binary == "" {
		return nil
	}
	return []contender{oauth2ProxyWith(b, binary, app, "cookie"), oauth2ProxyWith(b, binary, app, "redis")}
}

func oauth2ProxyWith(b *testing.B, binary, app, sessionStore string) contender {
	hash, err := bcrypt.GenerateFromPassword([]byte(password), bcrypt.MinCost)
	check(b, err)
	users, address := filepath.Join(b.TempDir(), "htpasswd"), testserver.FreeAddr(b)
	check(b, os.WriteFile(users, fmt.Appendf(nil, "%s:%s\n", peerUser, hash), 0o600))
	// It insists on a provider, but calls none for a user from the file.
	testserver.Start(b, testserver.Command(binary, "--http-address="+address, "--provider=github", "--client-id=unused", "--client-secret=unused",
		"--validate-url=http://"+address, "--email-domain=*", "--htpasswd-file="+users, "--cookie-secret="+peerSecret, "--cookie-secure=false",
		"--set-xauthrequest", "--request-logging=false", "--auth-logging=false",
		"--session-store-type="+sessionStore, "--redis-connection-url="+testserver.Redis(b).URL()))
	client := harness.NewClient(b, "http://"+address)
	testserver.Eventually(b, "oauth2-proxy to listen", func() bool {
		_, err := client.Try(client.Request(http.MethodGet, "/ping", nil))
		return err == nil
	})
	client.PostForm("/oauth2/sign_in", url.Values{"username": {peerUser}, "password": {password}}).Expect(http.StatusFound)
	site := strings.Join([]string{"forward_auth " + address + " {", "uri /oauth2/auth", "copy_headers X-Auth-Request-User>X-User", "}", app}, "\n")
	return contender{
		name: "oauth2-proxy, " + sessionStore + " sessions", port: caddy(b, "", "", site).Port,
		visitors: []visitor{{cookie: "_oauth2_proxy=" + client.Cookie("_oauth2_proxy"), id: peerUser}},
	}
}
