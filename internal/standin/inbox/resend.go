package inbox

import (
	"crypto/rand"
	"encoding/json"
	"io"
	"net/http"
	"net/mail"
	"net/textproto"
	"slices"
	"strconv"
	"strings"
	"sync"
)

// ResendOptions configure a Resend stand-in.
type ResendOptions struct {
	APIKey   string
	SendOnly bool     // the key may do nothing but send
	Domains  []string // the verified sender domains; when empty, all are
}

// A ResendFault is an error answer, such as {Status: 429, Name: "rate_limit_exceeded", RetryAfter: 1}.
type ResendFault struct {
	Status     int    `json:"statusCode"`
	Name       string `json:"name"`
	Message    string `json:"message"`
	RetryAfter int    `json:"-"` // seconds
	// Delivered takes the mail all the same, as when an answer is lost on its way back.
	Delivered bool `json:"-"`
}

// Resend is an http.Handler with Resend's POST /emails and GET /domains. It
// follows Resend's documentation and has not been compared with the service.
type Resend struct {
	inbox   *Inbox
	options ResendOptions

	mu       sync.Mutex
	faults   []ResendFault
	attempts int
	accepted map[string]acceptedEmail // by idempotency key
}

type acceptedEmail struct{ id, body string }

// Resend returns a stand-in that delivers to this Inbox.
func (in *Inbox) Resend(options ResendOptions) *Resend {
	return &Resend{inbox: in, options: options, accepted: map[string]acceptedEmail{}}
}

// Fail queues answers for the next attempts to send, one each.
func (s *Resend) Fail(faults ...ResendFault) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.faults = append(s.faults, faults...)
}

// Attempts counts the requests to send that carried the right key.
func (s *Resend) Attempts() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.attempts
}

func (s *Resend) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	answer, fault := s.answer(r)
	if fault == nil {
		_, _ = io.WriteString(w, answer)
		return
	}
	if fault.RetryAfter > 0 {
		w.Header().Set("Retry-After", strconv.Itoa(fault.RetryAfter))
	}
	w.WriteHeader(fault.Status)
	_ = json.NewEncoder(w).Encode(fault)
}

func resendError(status int, name, message string) *ResendFault {
	return &ResendFault{Status: status, Name: name, Message: message}
}

func (s *Resend) answer(r *http.Request) (string, *ResendFault) {
	switch route := r.Method + " " + r.URL.Path; {
	case r.UserAgent() == "":
		return "", resendError(http.StatusForbidden, "", "error code: 1010")
	case r.Header.Get("Authorization") == "":
		return "", resendError(http.StatusUnauthorized, "missing_api_key", "No API key was sent.")
	case r.Header.Get("Authorization") != "Bearer "+s.options.APIKey:
		return "", resendError(http.StatusForbidden, "invalid_api_key", "The API key is wrong.")
	case route == "POST /emails":
		id, fault := s.attempt(r)
		return `{"id":"` + id + `"}`, fault
	case route != "GET /domains":
		return "", resendError(http.StatusNotFound, "not_found", "No such route.")
	case s.options.SendOnly:
		return "", resendError(http.StatusUnauthorized, "restricted_api_key", "This API key can only send.")
	default:
		return `{"object":"list","data":[]}`, nil
	}
}

func (s *Resend) attempt(r *http.Request) (string, *ResendFault) {
	body, err := io.ReadAll(http.MaxBytesReader(nil, r.Body, maxMessageBytes))
	if err != nil {
		return "", resendError(http.StatusRequestEntityTooLarge, "validation_error", "The body is too large.")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.attempts++
	if len(s.faults) == 0 {
		return s.accept(r.Header, string(body))
	}
	fault := s.faults[0]
	s.faults = s.faults[1:]
	if fault.Delivered {
		_, _ = s.accept(r.Header, string(body))
	}
	return "", &fault
}

func (s *Resend) accept(header http.Header, body string) (string, *ResendFault) {
	key := header.Get("Idempotency-Key")
	if _, sent := header["Idempotency-Key"]; sent && (key == "" || len(key) > 256) {
		return "", resendError(http.StatusBadRequest, "invalid_idempotency_key", "A key has 1 to 256 characters.")
	}
	if earlier, repeated := s.accepted[key]; repeated && key != "" {
		if earlier.body != body {
			return "", resendError(http.StatusConflict, "invalid_idempotent_request", "This key came with another body.")
		}
		return earlier.id, nil
	}
	message, recipients, fault := s.decode(header.Get("Content-Type"), body)
	if fault != nil {
		return "", fault
	}
	s.inbox.deliver(message, recipients)
	s.accepted[key] = acceptedEmail{id: rand.Text(), body: body}
	return s.accepted[key].id, nil
}

func (s *Resend) decode(contentType, body string) (Message, []string, *ResendFault) {
	invalid := func(name, message string) (Message, []string, *ResendFault) {
		return Message{}, nil, resendError(http.StatusUnprocessableEntity, name, message)
	}
	var email struct {
		From, Subject, Text, HTML string
		To                        []string
		Headers                   map[string]string
	}
	if !strings.HasPrefix(contentType, "application/json") || json.Unmarshal([]byte(body), &email) != nil {
		return invalid("validation_error", "The body is not a mail in JSON.")
	}
	if len(email.To) == 0 || email.Subject == "" || email.Text+email.HTML == "" {
		return invalid("missing_required_field", "A mail needs `to`, `subject`, and `text` or `html`.")
	}
	if strings.ContainsAny(email.Subject, "\r\n") {
		return invalid("validation_error", "The `subject` has a line break.")
	}
	for _, to := range email.To {
		if _, err := mail.ParseAddress(to); err != nil {
			return invalid("validation_error", "The `to` field is not an address.")
		}
	}
	from, err := mail.ParseAddress(email.From)
	if err != nil {
		return invalid("invalid_from_address", "The `from` field is not an address.")
	}
	domain := from.Address[strings.LastIndexByte(from.Address, '@')+1:]
	if len(s.options.Domains) > 0 && !slices.Contains(s.options.Domains, domain) {
		return Message{}, nil, resendError(http.StatusForbidden, "validation_error", domain+" is not verified.")
	}
	headers := textproto.MIMEHeader{}
	for name, value := range email.Headers {
		headers.Set(name, value)
	}
	return Message{
		From: readable(from), Subject: email.Subject, Text: email.Text, HTML: email.HTML,
		Header: mail.Header(headers), Raw: body,
	}, email.To, nil
}
