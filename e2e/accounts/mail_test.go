package accounts

import (
	"bytes"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/standin/inbox"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

const mailFrom = "mail_from \"Acme <noreply@example.com>\"\n"

func TestMailGoesThroughSMTPWithTLSAndAPassword(t *testing.T) {
	t.Parallel()
	s := prepareSite(t, "signup open", mailFrom)
	s.keepSecret("smtp-secret")
	options := s.Config.Options
	for name, c := range map[string]struct {
		security inbox.Security
		query    string
	}{"starttls": {inbox.StartTLS, "?tls=starttls&ca="}, "implicit": {inbox.ImplicitTLS, "?ca="}} {
		server, err := s.box.ListenSMTP(inbox.SMTPOptions{Addr: testserver.FreeAddr(t), Security: c.security, User: "acme", Password: "smtp-secret"})
		must(t, err)
		t.Cleanup(server.Stop)
		ca := filepath.Join(t.TempDir(), "ca.pem")
		must(t, os.WriteFile(ca, server.CA(), 0o600))
		s.Config.Options = options + "mail smtp " + server.URL() + c.query + ca
		s.Start()
		s.signUp(t, name+"@example.com")
		harness.Equal(t, s.box.To(name + "@example.com")[0].From, "Acme <noreply@example.com>")
		s.Stop()
	}
}

func TestMailGoesThroughResendOnceDespiteItsRefusals(t *testing.T) {
	t.Parallel()
	const key = "re_stand_in_key"
	s := prepareSite(t, "signup open", mailFrom)
	s.keepSecret(key)
	resend := s.box.Resend(inbox.ResendOptions{APIKey: key})
	server := httptest.NewServer(resend)
	t.Cleanup(server.Close)
	s.Config.Options += "mail resend " + key + " {\nbase_url " + server.URL + "\n}"
	s.Start()

	resend.Fail(inbox.ResendFault{Status: http.StatusTooManyRequests, Name: "rate_limit_exceeded", RetryAfter: 2})
	asked := time.Now()
	s.signUp(t, "ana@example.com")
	if waited := s.box.All()[0].Received.Sub(asked); waited < 2*time.Second {
		t.Errorf("Resend asked for 2 seconds, and got %s", waited)
	}

	// The second failure loses only the answer, so the third attempt is a repeat.
	resend.Fail(inbox.ResendFault{Status: http.StatusServiceUnavailable}, inbox.ResendFault{Status: http.StatusInternalServerError, Delivered: true})
	token := s.resetToken(t, "ana@example.com")
	s.Log.Wait(t, "mail sent", `"attempt":3`)
	harness.Equal(t, resend.Attempts(), 5)
	harness.Equal(t, len(s.box.All()), 2)
	harness.Equal(t, len(s.Log.Find("mail not sent")), 3)
	s.Client(t).PostJSON("/auth/reset-password", harness.Fields{"token": token, "password": otherPassword}).Expect(http.StatusOK)
}

func TestAMailOutageAndACrashLoseNothing(t *testing.T) {
	t.Parallel()
	s := startSite(t, "signup open")
	s.signUp(t, "ana@example.com")
	s.box.SMTP.Stop()
	bo := s.Client(t)
	bo.PostJSON("/auth/register", harness.Fields{"email": "bo@example.com", "password": password}).Expect(http.StatusAccepted)
	s.Log.Wait(t, "mail not sent", "refused")
	s.Restart()
	s.Client(t).PostJSON("/auth/forgot-password", harness.Fields{"email": "ana@example.com"}).Expect(http.StatusAccepted)
	s.Kill()
	stored := dataOf(t, s.DataDir)

	must(t, s.box.SMTP.Start())
	s.Start()
	verification, reset := tokenOf(s.link(t, "bo@example.com", verifyMail)), tokenOf(s.link(t, "ana@example.com", resetMail))
	bo.PostJSON("/auth/verify-email", harness.Fields{"token": verification}).Expect(http.StatusOK)
	s.Client(t).PostJSON("/auth/reset-password", harness.Fields{"token": reset, "password": otherPassword}).Expect(http.StatusOK)

	harness.Equal(t, bytes.Contains(stored, []byte("bo@example.com")), true)
	for _, secret := range []string{verification, reset, password, "token="} {
		if bytes.Contains(stored, []byte(secret)) {
			t.Errorf("%s could be read from the store", secret)
		}
	}
}

func dataOf(t *testing.T, dir string) (data []byte) {
	files, err := filepath.Glob(filepath.Join(dir, "*"))
	must(t, err)
	for _, file := range files {
		content, _ := os.ReadFile(file) // a folder has none
		data = append(data, content...)
	}
	return data
}

func TestARefusedRecipientHoldsUpNoOtherMail(t *testing.T) {
	t.Parallel()
	s := startSite(t, "signup open")
	s.box.SMTP.Fail(inbox.Fault{Stage: inbox.AtRecipient, Code: 550, Text: "5.1.1 No such user"})
	s.Client(t).PostJSON("/auth/register", harness.Fields{"email": "gone@example.com", "password": password}).Expect(http.StatusAccepted)
	s.Log.Wait(t, "mail dropped", "550")
	s.box.SMTP.Fail(inbox.Fault{Stage: inbox.AtRecipient, Code: 451, Text: "4.7.1 Greylisted"})
	s.signUp(t, "ana@example.com")
	harness.Equal(t, len(s.box.All()), 1)
}

func TestWithoutMailItsPagesAreNotOffered(t *testing.T) {
	t.Parallel()
	s := prepareSite(t, "signup open", "organizations optional")
	s.Start()
	s.Log.Wait(t, "no mail")
	printed := func(args ...string) string {
		for word := range strings.FieldsSeq(s.Auth(args...).OK().Stdout) {
			if token := tokenOf(word); token != "" {
				s.keepSecret(token)
				return token
			}
		}
		t.Fatalf("%q printed no link", args)
		return ""
	}
	ana := s.Client(t)
	ana.PostJSON("/auth/register", harness.Fields{"invite": printed("invite", "ana@example.com"), "password": password}).Expect(http.StatusAccepted)
	ana.PostJSON("/auth/reset-password", harness.Fields{"token": printed("user", "reset-link", "ana@example.com"), "password": password}).Expect(http.StatusOK)
	org := foundOrg(ana, "Atlas")

	pages := s.Client(t).Navigate("/auth/login").Body + ana.Navigate("/auth/account").Body + ana.Navigate("/auth"+org).Body
	for _, route := range []string{"/register", "/forgot-password", "/resend-verification", "/account/email", org + "/invitations"} {
		if strings.Contains(pages, `"/auth`+route) {
			t.Errorf("%s is offered", route)
		}
		s.inBothStyles(t, map[string]func(run){"refused": func(r run) {
			r.as(s.signedIn(r.t, "ana@example.com")).post(route, "email", "bo@example.com", "password", password).refused(http.StatusBadRequest, "MailNotConfigured")
		}})
	}
}
