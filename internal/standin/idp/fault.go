package idp

import (
	"net/http"
	"slices"
	"strconv"
	"time"
)

// A Fault is a way for a stand-in to misbehave.
type Fault string

// Outages. They apply to the endpoints given to SetFault, or for all.
const (
	NoFault     Fault = ""
	Down        Fault = "down"         // drops the connection
	Slow        Fault = "slow"         // holds requests until the client gives up or SetFault is called again
	Failing     Fault = "failing"      // 503
	RateLimited Fault = "rate limited" // 429, or GitHub's 403
)

// Wrong answers. Person.Claims makes others.
const (
	WrongIssuer          Fault = "wrong issuer"
	WrongAudience        Fault = "wrong audience"
	WrongNonce           Fault = "wrong nonce"
	WrongSignature       Fault = "wrong signature" // an unpublished key, under a published key's id
	AlgNone              Fault = "alg none"
	SignedWithSecret     Fault = "signed with the client secret" // HS256
	Expired              Fault = "expired"
	MissingSubject       Fault = "missing subject"
	WrongUserInfoSubject Fault = "wrong userinfo subject"
)

// An Endpoint is one part of a stand-in.
type Endpoint string

// The endpoints.
const (
	Discovery Endpoint = "discovery"
	Authorize Endpoint = "authorize" // the consent page; Consent and Cancel do not pass through it
	Token     Endpoint = "token"
	Keys      Endpoint = "keys"
	UserInfo  Endpoint = "userinfo" // also GitHub's /user
	Emails    Endpoint = "emails"   // GitHub's /user/emails
)

// SetFault replaces the current fault. NoFault repairs the server.
func (s *Server) SetFault(fault Fault, only ...Endpoint) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.fault, s.faultAt = fault, only
	close(s.faultChanged)
	s.faultChanged = make(chan struct{})
}

// Requests counts the requests that an endpoint has received.
func (s *Server) Requests(endpoint Endpoint) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.requests[endpoint]
}

func (s *Server) currentFault() Fault {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.fault
}

// countRequest counts a request and returns the fault that it meets.
func (s *Server) countRequest(endpoint Endpoint) (Fault, <-chan struct{}) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.requests[endpoint]++
	if len(s.faultAt) > 0 && !slices.Contains(s.faultAt, endpoint) {
		return NoFault, nil
	}
	return s.fault, s.faultChanged
}

func (s *Server) route(endpoint Endpoint, pattern string, serve http.HandlerFunc) {
	s.mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		switch fault, changed := s.countRequest(endpoint); fault {
		case Down:
			panic(http.ErrAbortHandler)
		case Failing:
			http.Error(w, "The stand-in is failing on purpose.", http.StatusServiceUnavailable)
		case RateLimited:
			s.serveRateLimit(w)
		case Slow:
			_ = r.ParseForm() // net/http notices a hang-up only once the body is read
			select {
			case <-changed:
				serve(w, r)
			case <-r.Context().Done():
			}
		default:
			serve(w, r)
		}
	})
}

func (s *Server) serveRateLimit(w http.ResponseWriter) {
	if s.kind == GitHub {
		w.Header().Set("X-Ratelimit-Remaining", "0")
		w.Header().Set("X-Ratelimit-Reset", strconv.FormatInt(s.config.Now().Add(time.Hour).Unix(), 10))
		writeJSON(w, http.StatusForbidden, object{"message": "API rate limit exceeded"})
		return
	}
	w.Header().Set("Retry-After", "60")
	http.Error(w, "Too many requests.", http.StatusTooManyRequests)
}
