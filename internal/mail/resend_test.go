package mail

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/standin/inbox"
)

const resendTestKey = "re_hunter2"

func serveResend(t *testing.T, handler http.Handler) string {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func TestResendDeliversOnceWhenAnAnswerIsLost(t *testing.T) {
	box := inbox.New()
	service := box.Resend(inbox.ResendOptions{APIKey: resendTestKey})
	sender := NewResend(resendTestKey, serveResend(t, service)+"/")

	service.Fail(inbox.ResendFault{Status: http.StatusBadGateway, Delivered: true})
	checkSendError(t, sender.Send(t.Context(), senderMessage()), "502", false)
	if err := sender.Send(t.Context(), senderMessage()); err != nil {
		t.Fatal(err)
	}
	other := senderMessage()
	other.Subject = "Something else"
	checkSendError(t, sender.Send(t.Context(), other), "invalid_idempotent_request", true)
	checkDelivered(t, box, senderMessage())
}

func TestResendSaysWhetherAndWhenToTryAgain(t *testing.T) {
	service := inbox.New().Resend(inbox.ResendOptions{APIKey: resendTestKey})
	sender := NewResend(resendTestKey, serveResend(t, service))
	for _, c := range []struct {
		fault     inbox.ResendFault
		permanent bool
		wait      time.Duration
	}{
		{inbox.ResendFault{Status: 429, Name: "rate_limit_exceeded", RetryAfter: 3}, false, 3 * time.Second},
		{inbox.ResendFault{Status: 429, Name: "daily_quota_exceeded"}, false, resendQuotaWait},
		{inbox.ResendFault{Status: 429, Name: "monthly_quota_exceeded", RetryAfter: 1 << 30}, false, resendMaxWait},
		{inbox.ResendFault{Status: 409, Name: "concurrent_idempotent_requests"}, false, 0},
		{inbox.ResendFault{Status: 500, Name: resendTestKey}, false, 0},
		{inbox.ResendFault{Status: 400}, false, 0},
		{inbox.ResendFault{Status: 400, Name: "validation_error", Message: "API key is invalid"}, false, 0},
		{inbox.ResendFault{Status: 422, Name: "invalid_from_address"}, false, 0},
		{inbox.ResendFault{Status: 422, Name: "validation_error", Message: "Bad link: " + senderLink}, true, 0},
	} {
		t.Run(fmt.Sprint(c.fault.Status, c.fault.Name), func(t *testing.T) {
			service.Fail(c.fault)
			err := sender.Send(t.Context(), senderMessage())
			checkSendError(t, err, fmt.Sprint(c.fault.Status), c.permanent)
			if failure, _ := errors.AsType[*Failure](err); failure.RetryAfter != c.wait {
				t.Fatalf("waits %s, want %s", failure.RetryAfter, c.wait)
			}
		})
	}
}

func TestResendChecksTheKeyAndKeepsMailAnOperatorCanMend(t *testing.T) {
	for _, sendOnly := range []bool{false, true} {
		box := inbox.New()
		url := serveResend(t, box.Resend(inbox.ResendOptions{APIKey: resendTestKey, SendOnly: sendOnly, Domains: []string{"other.example"}}))
		right, wrong := NewResend(resendTestKey, url), NewResend(resendTestKey+"2", url)
		if err := right.Check(t.Context()); err != nil {
			t.Fatal(err)
		}
		checkSendError(t, wrong.Check(t.Context()), "API key", false)
		checkSendError(t, wrong.Send(t.Context(), senderMessage()), "API key", false)
		checkSendError(t, right.Send(t.Context(), senderMessage()), "domain is verified", false)
		if len(box.All()) != 0 {
			t.Fatal("something was sent")
		}
	}
}

func TestResendDoesNotTrustStrangeAnswers(t *testing.T) {
	elsewhere := serveResend(t, http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("followed a redirect") }))
	redirecting := serveResend(t, http.RedirectHandler(elsewhere, http.StatusTemporaryRedirect))
	checkSendError(t, NewResend(resendTestKey, redirecting).Send(t.Context(), senderMessage()), "307", false)

	for _, body := range []string{"<html>Welcome</html>", strings.Repeat(" ", resendMaxAnswer) + `{"id":"1"}`} {
		url := serveResend(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, body) }))
		checkSendError(t, NewResend(resendTestKey, url).Send(t.Context(), senderMessage()), "no message id", false)
	}
}
