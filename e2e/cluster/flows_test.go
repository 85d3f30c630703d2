package cluster

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/pquerna/otp/totp"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

func TestThreeNodes(t *testing.T) {
	sideBySide(t)
	c := startCluster(t, 3)
	t.Run("any step can land on any node", c.anyStepAnywhere)
	t.Run("rate limits are shared", c.sharedLimits)
	t.Run("each mail is sent once", c.mailOnce)
	t.Run("signing keys agree", c.signingKeys)
	t.Run("revocation is immediate", c.revocations)
}

func (c *cluster) anyStepAnywhere(t *testing.T) {
	const email = "ada@example.com"
	ada := c.visitor(t, c.nodes...)
	ada.PostJSON("/auth/register", harness.Fields{"email": email, "password": password}).Expect(http.StatusAccepted)
	ada.PostJSON("/auth/verify-email", harness.Fields{"token": tokenIn(c.mailbox.Wait(t, email).Text)}).Expect(http.StatusOK)
	id := ada.Me().ID

	ada.PostJSON("/auth/forgot-password", harness.Fields{"email": email}).Expect(http.StatusAccepted)
	ada.PostJSON("/auth/reset-password", harness.Fields{"token": tokenIn(c.mailbox.Wait(t, email).Text), "password": newPassword}).Expect(http.StatusOK)
	harness.Equal(t, c.signIn(t, email, c.nodes...).Me().ID, id)

	secret := enrolTOTP(t, ada)
	again := c.visitor(t, c.nodes...)
	again.PostJSON("/auth/login", harness.Fields{"email": email, "password": newPassword})
	again.Get("/").Expect(http.StatusUnauthorized)
	passTOTP(t, again, secret)
	harness.Equal(t, again.Me().ID, id)
}

func enrolTOTP(t *testing.T, client *harness.Client) (secret string) {
	t.Helper()
	var enrolment struct{ Secret string }
	client.Get("/auth/account/totp", harness.Header("Accept", "application/json")).Expect(http.StatusOK).JSON(&enrolment)
	code, err := totp.GenerateCode(enrolment.Secret, time.Now())
	must(t, err)
	client.PostJSON("/auth/account/totp", harness.Fields{"code": code}).Expect(http.StatusOK)
	return enrolment.Secret
}

// passTOTP gives the next code, since enrolment has spent the present one.
func passTOTP(t *testing.T, client *harness.Client, secret string) {
	t.Helper()
	code, err := totp.GenerateCode(secret, time.Now().Add(30*time.Second))
	must(t, err)
	client.PostJSON("/auth/mfa", harness.Fields{"code": code}).Expect(http.StatusOK)
}

func (c *cluster) sharedLimits(t *testing.T) {
	const resetsPerAddress = 3
	p := c.newcomer(t, c.nodes...)
	for range resetsPerAddress + len(c.nodes) {
		p.PostJSON("/auth/forgot-password", harness.Fields{"email": p.email}).Expect(http.StatusAccepted)
	}
	c.awaitEmptyOutbox(t)
	harness.Equal(t, len(c.mailbox.To(p.email)), resetsPerAddress)
}

func (c *cluster) awaitEmptyOutbox(t *testing.T) {
	testserver.Eventually(t, "the outbox to empty", func() bool {
		return c.postgres.SQL(t, c.postgres.URL(), "select count(*) from gatehouse_outbox") == "0"
	})
}

func (c *cluster) mailOnce(t *testing.T) {
	var emails []string
	// Mail that piles up while the server is away falls due on every node at once.
	c.mailbox.SMTP.Stop()
	for n := range size(6, 60) {
		p := c.newcomer(t, c.nodes...)
		c.visitor(t, c.nodes[n%len(c.nodes)]).PostJSON("/auth/forgot-password", harness.Fields{"email": p.email}).Expect(http.StatusAccepted)
		emails = append(emails, p.email)
	}
	must(t, c.mailbox.SMTP.Start())
	c.awaitEmptyOutbox(t)
	for _, email := range emails {
		harness.Equal(t, len(c.mailbox.To(email)), 1)
	}
}

func (c *cluster) signingKeys(t *testing.T) {
	p := c.newcomer(t, c.nodes...)
	for i, signer := range c.nodes {
		words := strings.Fields(ask(signer.Gateway, "/", p.token).body)
		assertion, err := jose.ParseSignedCompact(words[len(words)-1], []jose.SignatureAlgorithm{jose.ES256, jose.EdDSA, jose.RS256})
		must(t, err)
		var published jose.JSONWebKeySet
		c.visitor(t, c.nodes[(i+1)%len(c.nodes)]).Get("/auth/jwks.json").Expect(http.StatusOK).JSON(&published)
		_, err = assertion.Verify(published)
		must(t, err)
	}
}
