package gate_test

import (
	"encoding/json"
	"net/http"
	"path/filepath"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

const verifyWithJose = `
import { createRemoteJWKSet, jwtVerify } from "jose";
const [token, issuer, audience] = process.argv.slice(1);
const keys = createRemoteJWKSet(new URL(issuer + "/auth/jwks.json"));
const result = await jwtVerify(token, keys, { issuer, audience, algorithms: ["ES256"] }).catch((error) => ({ refused: error.code }));
console.log(JSON.stringify({ ...result.payload, ...result.protectedHeader, refused: result.refused }));
`

type verdict struct {
	Sub, Email, Org, Kid, Refused string
	Roles                         []string
	Iat, Exp                      int64
}

func TestJoseVerifiesTheAssertionAcrossARotation(t *testing.T) {
	t.Parallel()
	g := harness.Start(t, harness.Config{Host: "127.0.0.1", Options: "organizations optional", Site: "log\ngatehouse {\nassertion\n}\nreverse_proxy {$APP}"})
	g.AddUser(ana, password, "--role", "staff")
	client := signedIn(t, g, ana)
	var org struct{ ID string }
	client.PostJSON("/auth/orgs", harness.Fields{"name": "Acme"}).Expect(http.StatusCreated).JSON(&org)
	assertion := func() string { return client.Get("/").Echo().Header.Get("X-User-Assertion") }
	verify := func(token, audience string) (v verdict) {
		node := testserver.Command(testserver.Tool(t, "node"), "--input-type=module", "--eval", verifyWithJose, token, g.URL, audience)
		node.Dir = filepath.Join(harness.Root(t), "e2e", "browser")
		output, err := node.Output()
		check(t, err)
		check(t, json.Unmarshal(output, &v))
		return v
	}

	before := assertion()
	first := verify(before, g.URL)
	harness.Equal(t, first, verdict{Sub: client.Me().ID, Email: ana, Org: org.ID, Roles: []string{"staff"}, Kid: first.Kid, Iat: first.Iat, Exp: first.Iat + 300})
	harness.Equal(t, assertion(), before)
	harness.Equal(t, verify(before, "https://other.example.com").Refused, "ERR_JWT_CLAIM_VALIDATION_FAILED")

	g.Auth("keys", "rotate").OK()
	g.Restart()
	if second := verify(assertion(), g.URL); second.Sub != first.Sub || second.Kid == first.Kid {
		t.Fatalf("after a rotation: %+v", second)
	}
	harness.Equal(t, verify(before, g.URL), first)
	g.Auth("keys", "rotate", "--discard").OK()
	harness.Equal(t, verify(before, g.URL).Refused, "ERR_JWKS_NO_MATCHING_KEY")
	harness.Equal(t, len(g.Log.Find(before)), 0)
}
