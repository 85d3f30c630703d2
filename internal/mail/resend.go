package mail

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const (
	resendURL       = "https://api.resend.com"
	resendTimeout   = 30 * time.Second
	resendMaxAnswer = 64 << 10
	// resendMaxWait keeps an absurd Retry-After from parking a message for good.
	resendMaxWait = 24 * time.Hour
	// resendQuotaWait applies when a used-up quota comes with no Retry-After.
	resendQuotaWait = 15 * time.Minute
)

var resendErrorName = regexp.MustCompile(`^[a-z]+(_[a-z]+){1,5}$`)

type resendSender struct {
	apiKey, baseURL string
	client          *http.Client
}

// NewResend returns a Sender that uses Resend's API at baseURL, or the real
// service when baseURL is empty.
func NewResend(apiKey, baseURL string) Sender {
	return &resendSender{
		apiKey:  strings.TrimSpace(apiKey),
		baseURL: strings.TrimRight(cmp.Or(baseURL, resendURL), "/"),
		client: &http.Client{
			Timeout: resendTimeout,
			// A redirect would carry the message, and perhaps the key, elsewhere.
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		},
	}
}

type resendEmail struct {
	From    string            `json:"from"`
	To      []string          `json:"to"`
	Subject string            `json:"subject"`
	Text    string            `json:"text"`
	HTML    string            `json:"html,omitempty"`
	Headers map[string]string `json:"headers"`
}

type resendAnswer struct {
	ID      string `json:"id"`
	Name    string `json:"name"`
	Message string `json:"message"`

	status int
	header http.Header
}

func (s *resendSender) Send(ctx context.Context, message Rendered) error {
	addresses, err := envelopeOf(message)
	if err != nil {
		return err
	}
	body, err := json.Marshal(resendEmail{
		From:    message.From,
		To:      []string{strings.Trim(bracketed(addresses.to), "<>")},
		Subject: message.Subject,
		Text:    message.Text,
		HTML:    message.HTML,
		Headers: map[string]string{"Auto-Submitted": "auto-generated"},
	})
	if err != nil {
		return fmt.Errorf("encoding the message for Resend: %w", err)
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, s.baseURL+"/emails", bytes.NewReader(body))
	if err != nil {
		return fmt.Errorf("building the request to Resend: %w", err)
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("Idempotency-Key", message.ID)
	answer, err := s.do(request)
	switch {
	case err != nil:
		return err
	case answer.status/100 != 2:
		return answer.failure()
	case answer.ID == "":
		return errors.New("the answer from Resend has no message id: check its URL and any proxy in between")
	}
	return nil
}

func (s *resendSender) Check(ctx context.Context) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, s.baseURL+"/domains", nil)
	if err != nil {
		return fmt.Errorf("building the request to Resend: %w", err)
	}
	answer, err := s.do(request)
	if err != nil {
		return err
	}
	// A key that may only send is refused here by name, which shows it is valid.
	sendOnly := answer.status == http.StatusUnauthorized && answer.Name == "restricted_api_key"
	if answer.status == http.StatusOK || sendOnly {
		return nil
	}
	return answer.failure()
}

func (s *resendSender) do(request *http.Request) (resendAnswer, error) {
	request.Header.Set("Authorization", "Bearer "+s.apiKey)
	request.Header.Set("User-Agent", "gatehouse")
	response, err := s.client.Do(request)
	if err != nil {
		return resendAnswer{}, fmt.Errorf("reaching Resend: %w", err)
	}
	defer response.Body.Close()
	answer := resendAnswer{status: response.StatusCode, header: response.Header}
	// A proxy may answer in HTML. Then only the status is used.
	_ = json.NewDecoder(io.LimitReader(response.Body, resendMaxAnswer)).Decode(&answer)
	return answer, nil
}

// failure leaves out Resend's own sentence, which may quote the request.
func (a resendAnswer) failure() *Failure {
	failure := &Failure{RetryAfter: a.retryAfter()}
	invalid := a.status == http.StatusBadRequest || a.status == http.StatusUnprocessableEntity
	var advice string
	switch {
	case a.status == http.StatusUnauthorized, a.status == http.StatusForbidden, strings.Contains(a.Message, "API key"):
		advice = ": check the API key, and that the sender's domain is verified"
	case invalid && (a.Name == "invalid_from_address" || strings.Contains(a.Message, "`from`")):
		advice = ": check the sender's email address"
	case invalid && a.Name != "":
		failure.Permanent = true
	case a.status == http.StatusConflict && a.Name == "invalid_idempotent_request":
		failure.Permanent = true
		advice = ": another message was sent under this id"
	case strings.HasSuffix(a.Name, "_quota_exceeded"):
		failure.RetryAfter = cmp.Or(failure.RetryAfter, resendQuotaWait)
		advice = ": the plan's quota is used up"
	}
	name := cmp.Or(resendErrorName.FindString(a.Name), http.StatusText(a.status))
	failure.Err = fmt.Errorf("refused by Resend with %d %s%s", a.status, name, advice)
	return failure
}

func (a resendAnswer) retryAfter() time.Duration {
	value := a.header.Get("Retry-After")
	if value == "" && a.Name == "rate_limit_exceeded" {
		value = a.header.Get("Ratelimit-Reset")
	}
	seconds, err := strconv.ParseUint(value, 10, 32)
	if err != nil {
		return 0
	}
	return min(time.Duration(seconds)*time.Second, resendMaxWait)
}
