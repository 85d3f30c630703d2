package mail

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/standin/inbox"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

const (
	senderPassword = "hunter2 @:/?#%"
	senderLink     = "https://app.example.com/auth/verify-email?token=hunter2-0123456789abcdefghijklmnopqrstuvwxyz_ABC"
)

func senderMessage() Rendered {
	return Rendered{
		ID:      "message-1",
		Date:    time.Date(2026, 3, 4, 5, 6, 7, 0, time.UTC),
		From:    `"Café Über, Inc." <noreply@example.com>`,
		To:      "ada+tag@example.org",
		Subject: "Bestätigen Sie Ihre Adresse für Café Über, メールアドレスを確認してください",
		Text:    "Grüße.\n.\nOpen " + senderLink + ".\n",
		HTML:    `<p>Grüße. <a href="` + senderLink + `">Open</a></p>`,
	}
}

// checkSendError wants an error that names its cause and holds no secret.
func checkSendError(t *testing.T, err error, cause string, permanent bool) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), "hunter2") {
		t.Fatalf("got %v; want an error with %q and no secret", err, cause)
	}
	failure, refused := errors.AsType[*Failure](err)
	if got := refused && failure.Permanent; got != permanent {
		t.Fatalf("%v: permanent is %t, want %t", err, got, permanent)
	}
}

func checkDelivered(t *testing.T, box *inbox.Inbox, want Rendered) inbox.Message {
	t.Helper()
	all := box.All()
	if len(all) != 1 {
		t.Fatalf("%d messages arrived, want 1", len(all))
	}
	got := all[0]
	if got.From != "Café Über, Inc. <noreply@example.com>" || got.To != want.To || got.Subject != want.Subject ||
		got.Text != want.Text || got.HTML != want.HTML || got.Link("verify-email") != senderLink ||
		got.Header.Get("Auto-Submitted") != "auto-generated" {
		t.Fatalf("got %+v\nwant %+v", got, want)
	}
	return got
}

// startSMTP also returns the server's URL, with its CA if it has one.
func startSMTP(t *testing.T, options inbox.SMTPOptions) (*inbox.Inbox, *inbox.SMTPServer, string) {
	t.Helper()
	box := inbox.New()
	options.Addr = testserver.FreeAddr(t)
	server, err := box.ListenSMTP(options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(server.Stop)
	if options.Security == inbox.PlainText {
		return box, server, server.URL()
	}
	ca := filepath.Join(t.TempDir(), "ca.pem")
	if err := os.WriteFile(ca, server.CA(), 0o600); err != nil {
		t.Fatal(err)
	}
	return box, server, server.URL() + "?ca=" + ca
}

func mustSMTP(t *testing.T, rawURL string) *smtpSender {
	t.Helper()
	sender, err := NewSMTP(rawURL)
	if err != nil {
		t.Fatal(err)
	}
	return sender.(*smtpSender)
}

func TestSMTPURLChoosesPortAndSecurity(t *testing.T) {
	for _, c := range []struct {
		url, address string
		security     smtpSecurity
	}{
		{"smtp://u:p@mail.example.com", "mail.example.com:587", smtpStartTLS},
		{"smtp://10.0.0.1:25", "10.0.0.1:25", smtpStartTLS},
		{"smtp://localhost.example.com", "localhost.example.com:587", smtpStartTLS},
		{"smtp://mail.example.com:25?tls=off", "mail.example.com:25", smtpPlainText},
		{"smtps://mail.example.com/", "mail.example.com:465", smtpImplicitTLS},
		{"smtp://localhost:25", "localhost:25", smtpPlainText},
		{"smtp://[::1]:25", "[::1]:25", smtpPlainText},
		{"smtp://127.0.0.1?tls=starttls", "127.0.0.1:587", smtpStartTLS},
	} {
		if got := mustSMTP(t, c.url); got.address != c.address || got.security != c.security {
			t.Errorf("%s: got %s, security %d", c.url, got.address, got.security)
		}
	}
}

func TestSMTPURLIsRefusedWithARemedyAndNoPassword(t *testing.T) {
	for rawURL, remedy := range map[string]string{
		"":                                    "must look like",
		"host:587":                            "must look like",
		"smtp://u:hunter2%zz@host":            "percent-encode",
		"smtp://u:hunter2/x@host":             "percent-encode",
		"smtp://u:12/hunter2@host":            "percent-encode",
		"smtp://u:12#hunter2@host":            "percent-encode",
		"smtp://u:12?hunter2@host":            "percent-encode",
		"https://u:hunter2@host":              "must start with smtp://",
		"smtp://u:hunter2@host:70000":         "port",
		"smtp://hunter2@host":                 "both a user and a password",
		"smtp://host?password=hunter2":        "takes only",
		"smtp://host?tls=off&tls=starttls":    "each once",
		"smtp://u:hunter2@host?tls=on":        "off or starttls",
		"smtps://u:hunter2@host?tls=off":      "always uses TLS",
		"smtp://host?tls=off&ca=ca.pem":       "remove one",
		"smtp://u:hunter2@host?ca=absent.pem": "readable PEM file",
		"smtp://host?ca=mail.go":              "no PEM certificate",
	} {
		t.Run(rawURL, func(t *testing.T) {
			_, err := NewSMTP(rawURL)
			checkSendError(t, err, remedy, false)
		})
	}
}

func TestSMTPDelivers(t *testing.T) {
	login := []string{"LOGIN"}
	for name, options := range map[string]inbox.SMTPOptions{
		"plain text":            {},
		"plain text with PLAIN": {User: "u@example.com", Password: senderPassword},
		"STARTTLS with PLAIN":   {Security: inbox.StartTLS, User: "u", Password: senderPassword},
		"STARTTLS with LOGIN":   {Security: inbox.StartTLS, User: "u", Password: senderPassword, Mechanisms: login},
		"implicit TLS":          {Security: inbox.ImplicitTLS, User: "u", Password: senderPassword},
	} {
		t.Run(name, func(t *testing.T) {
			box, _, url := startSMTP(t, options)
			sender := mustSMTP(t, url)
			if err := errors.Join(sender.Check(t.Context()), sender.Send(t.Context(), senderMessage())); err != nil {
				t.Fatal(err)
			}
			got := checkDelivered(t, box, senderMessage())
			date, _ := got.Header.Date()
			if got.Header.Get("Message-ID") != "<message-1@example.com>" || !date.Equal(senderMessage().Date) || hasNonASCII(got.Raw) {
				t.Fatalf("wrong id, date or encoding:\n%s", got.Raw)
			}
		})
	}
}

func TestSMTPSendsTheSameBytesAfterAnOutage(t *testing.T) {
	box, server, url := startSMTP(t, inbox.SMTPOptions{})
	sender := mustSMTP(t, url)
	first := sender.Send(t.Context(), senderMessage())
	server.Stop()
	checkSendError(t, sender.Send(t.Context(), senderMessage()), "connecting", false)
	if err := errors.Join(first, server.Start(), sender.Send(t.Context(), senderMessage())); err != nil {
		t.Fatal(err)
	}
	if all := box.All(); len(all) != 2 || all[0].Raw != all[1].Raw {
		t.Fatalf("the attempts differ: %+v", all)
	}
}

func TestSMTPSendsNothingOverADoubtfulConnection(t *testing.T) {
	_, plain, _ := startSMTP(t, inbox.SMTPOptions{})
	_, starttls, trusted := startSMTP(t, inbox.SMTPOptions{Security: inbox.StartTLS, User: "u", Password: "hunter2"})
	_, implicit, _ := startSMTP(t, inbox.SMTPOptions{Security: inbox.ImplicitTLS})
	for name, c := range map[string]struct{ url, cause string }{
		"no STARTTLS":          {plain.URL() + "?tls=starttls", "does not offer STARTTLS"},
		"unknown CA, STARTTLS": {starttls.URL() + "?tls=starttls", "certificate"},
		"unknown CA, implicit": {implicit.URL(), "certificate"},
		"another host's name":  {strings.Replace(trusted, "127.0.0.1", "localhost", 1), "certificate"},
		"wrong password":       {strings.Replace(trusted, "hunter2", "hunter22", 1), "user and password: 535 5.7.8"},
		"AUTH only after TLS":  {starttls.URL(), "tls=starttls"},
	} {
		t.Run(name, func(t *testing.T) {
			checkSendError(t, mustSMTP(t, c.url).Check(t.Context()), c.cause, false)
			checkSendError(t, mustSMTP(t, c.url).Send(t.Context(), senderMessage()), c.cause, false)
		})
	}
}

func TestSMTPGivesUpOnlyOnTheRecipientOrTheContent(t *testing.T) {
	box, server, url := startSMTP(t, inbox.SMTPOptions{})
	for _, c := range []struct {
		stage     inbox.Stage
		code      int
		text      string
		permanent bool
	}{
		{inbox.AtSender, 550, "Not you", false},
		{inbox.AtRecipient, 550, "5.1.1 User unknown in relay recipient table", true},
		{inbox.AtRecipient, 550, "<sender@example.org> has no mailbox", true},
		{inbox.AtRecipient, 450, "4.2.0 Greylisted", false},
		{inbox.AtRecipient, 554, "5.7.1 Access denied", false},
		{inbox.AtRecipient, 550, "Relay not permitted", false},
		{inbox.AtRecipient, 550, "5.1.8 Domain not found", false},
		{inbox.AtRecipient, 530, "Sign in first", false},
		{inbox.AtContent, 554, "5.7.1 Spam: " + senderLink, true},
		{inbox.AtContent, 451, "4.3.0 Later", false},
		{inbox.AtContent, 554, "Message rejected: address is not verified", false},
		{inbox.AtContent, 550, "5.7.60 No permission to send as this user", false},
	} {
		t.Run(c.text, func(t *testing.T) {
			server.Fail(inbox.Fault{Stage: c.stage, Code: c.code, Text: c.text})
			checkSendError(t, mustSMTP(t, url).Send(t.Context(), senderMessage()), fmt.Sprint(": ", c.code), c.permanent)
		})
	}
	if len(box.All()) != 0 {
		t.Fatal("a refused message arrived")
	}
}

func TestSMTPCountsAHangUpAfterAcceptanceAsSent(t *testing.T) {
	box, server, url := startSMTP(t, inbox.SMTPOptions{})
	server.Fail(inbox.Fault{Stage: inbox.AfterContent})
	if err := mustSMTP(t, url).Send(t.Context(), senderMessage()); err != nil {
		t.Fatal(err)
	}
	checkDelivered(t, box, senderMessage())
}

func TestSMTPNeedsSMTPUTF8OnlyForTheLocalPart(t *testing.T) {
	box, _, modern := startSMTP(t, inbox.SMTPOptions{})
	oldBox, _, old := startSMTP(t, inbox.SMTPOptions{NoSMTPUTF8: true})
	local, domain := senderMessage(), senderMessage()
	local.To, domain.To = "jörg@example.org", "ada@bücher.example"

	checkSendError(t, mustSMTP(t, old).Send(t.Context(), local), "lacks SMTPUTF8", true)
	if err := errors.Join(mustSMTP(t, modern).Send(t.Context(), local), mustSMTP(t, old).Send(t.Context(), domain)); err != nil {
		t.Fatal(err)
	}
	checkDelivered(t, box, local)
	domain.To = "ada@xn--bcher-kva.example"
	checkDelivered(t, oldBox, domain)
}

func TestSMTPKeepsTextOutOfHeaders(t *testing.T) {
	box, _, url := startSMTP(t, inbox.SMTPOptions{})
	const extra = "\r\nBcc: eve@example.net"
	for cause, change := range map[string]func(*Rendered){
		"id":                    func(m *Rendered) { m.ID += extra },
		"sender":                func(m *Rendered) { m.From += extra },
		"recipient":             func(m *Rendered) { m.To += ", eve@example.net" },
		"one bare mail address": func(m *Rendered) { m.To = "ada <eve@example.net>" },
	} {
		message := senderMessage()
		change(&message)
		checkSendError(t, mustSMTP(t, url).Send(t.Context(), message), cause, true)
	}
	message := senderMessage()
	message.Subject = "Hello" + extra
	if err := mustSMTP(t, url).Send(t.Context(), message); err != nil {
		t.Fatal(err)
	}
	if got := checkDelivered(t, box, message); got.Header.Get("Bcc") != "" {
		t.Fatalf("the subject added a header:\n%s", got.Raw)
	}
}

// scriptedSMTP gives one connection these replies, a line read after each. It
// then closes the returned channel and says no more.
func scriptedSMTP(t *testing.T, replies ...string) (string, <-chan struct{}) {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	silent := make(chan struct{})
	go func() {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		defer conn.Close()
		lines := bufio.NewScanner(conn)
		for _, reply := range replies {
			fmt.Fprintf(conn, "%s\r\n", reply)
			lines.Scan()
		}
		close(silent)
		_, _ = io.Copy(io.Discard, conn)
	}()
	return listener.Addr().String(), silent
}

func TestSMTPLeavesASilentServer(t *testing.T) {
	address, silent := scriptedSMTP(t, "220 ready", "250 hello")
	ctx, cancel := context.WithCancel(t.Context())
	go func() { <-silent; cancel() }()
	if err := mustSMTP(t, "smtp://"+address).Send(ctx, senderMessage()); !errors.Is(err, context.Canceled) {
		t.Errorf("after cancelling: %v", err)
	}

	address, _ = scriptedSMTP(t)
	sender := mustSMTP(t, "smtp://"+address)
	sender.timeout = 20 * time.Millisecond
	if err := sender.Send(t.Context(), senderMessage()); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("after the time limit: %v", err)
	}
}

func TestSMTPDoesNotRepeatAPasswordTheServerQuotes(t *testing.T) {
	for _, reply := range []string{"535 hunter2 is wrong", "hunter2?"} {
		address, _ := scriptedSMTP(t, "220 ready", "250-hello\r\n250 AUTH PLAIN", reply, "501 cancelled", "221 bye")
		checkSendError(t, mustSMTP(t, "smtp://u:hunter2@"+address).Check(t.Context()), "user and password", false)
	}
}
