package idp

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
)

const (
	defaultPerPage = 30
	maxPerPage     = 100
)

func (s *Server) setUpGitHub() {
	s.route(Token, "POST /login/oauth/access_token", s.serveGitHubToken)
	s.route(UserInfo, "GET /api/v3/user", s.githubAPI(s.serveGitHubUser))
	s.route(Emails, "GET /api/v3/user/emails", s.githubAPI(s.serveGitHubEmails))
}

// serveGitHubToken answers 200 even to refuse, and JSON only when asked.
func (s *Server) serveGitHubToken(w http.ResponseWriter, r *http.Request) {
	var answer map[string]string
	if g, refused := s.redeemAtGitHub(r); refused != nil {
		answer = map[string]string{"error": refused.code, "error_description": refused.description, "error_uri": s.URL + "/docs"}
	} else {
		answer = map[string]string{"access_token": s.issueAccessToken(g), "token_type": "bearer", "scope": strings.Join(g.scopes, ",")}
	}
	if strings.Contains(r.Header.Get("Accept"), "application/json") {
		writeJSON(w, http.StatusOK, answer)
		return
	}
	form := url.Values{}
	for name, value := range answer {
		form.Set(name, value)
	}
	w.Header().Set("Content-Type", "application/x-www-form-urlencoded; charset=utf-8")
	_, _ = io.WriteString(w, form.Encode())
}

func (s *Server) redeemAtGitHub(r *http.Request) (grant, *oauthError) {
	if r.PostFormValue("client_id") != s.ClientID || r.PostFormValue("client_secret") != s.ClientSecret {
		return grant{}, &oauthError{"incorrect_client_credentials", "The client_id or client_secret is wrong."}
	}
	g, refused := s.redeem(r)
	switch {
	case refused != nil && refused.code == "invalid_grant":
		refused.code = "bad_verification_code"
	case refused == nil && g.person.Unverified && len(g.person.OtherEmails) == 0:
		refused = &oauthError{"unverified_user_email", "The account has no verified address."}
	}
	return g, refused
}

func (s *Server) githubAPI(serve func(http.ResponseWriter, *http.Request, grant)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		switch g, ok := s.bearer(r); {
		case r.UserAgent() == "":
			http.Error(w, "A User-Agent header is required.", http.StatusForbidden)
		case !ok:
			writeJSON(w, http.StatusUnauthorized, object{"message": "Bad credentials"})
		default:
			serve(w, r, g)
		}
	}
}

func (s *Server) serveGitHubUser(w http.ResponseWriter, _ *http.Request, g grant) {
	user := object{
		"id":         json.Number(g.person.Subject),
		"login":      g.person.login(),
		"name":       nil,
		"email":      nil, // the public email address; most people have none
		"avatar_url": g.person.Picture,
	}
	setUnlessEmpty(user, "name", g.person.Name)
	if s.currentFault() == MissingSubject {
		delete(user, "id")
	}
	writeJSON(w, http.StatusOK, overlay(user, g.person.UserInfo))
}

func (s *Server) serveGitHubEmails(w http.ResponseWriter, r *http.Request, g grant) {
	if !g.asked("user:email") && !g.asked("user") {
		writeJSON(w, http.StatusNotFound, object{"message": "Not Found"})
		return
	}
	emails := githubEmails(g.person)
	perPage := min(cmp.Or(positive(r.FormValue("per_page")), defaultPerPage), maxPerPage)
	page := min(cmp.Or(positive(r.FormValue("page")), 1), len(emails)+1)
	start, end := min((page-1)*perPage, len(emails)), min(page*perPage, len(emails))
	if end < len(emails) {
		link := fmt.Sprintf("%s/api/v3/user/emails?per_page=%d&page=", s.URL, perPage)
		last := (len(emails) + perPage - 1) / perPage
		w.Header().Set("Link", fmt.Sprintf(`<%s%d>; rel="next", <%s%d>; rel="last"`, link, page+1, link, last))
	}
	writeJSON(w, http.StatusOK, emails[start:end])
}

// githubEmails puts the primary email address last, to catch a client that takes the first.
func githubEmails(p Person) []object {
	entry := func(address string, primary, verified bool) object {
		return object{"email": address, "primary": primary, "verified": verified, "visibility": nil}
	}
	emails := []object{entry(p.Subject+"+"+p.login()+"@users.noreply.github.com", p.Email == "", true)}
	for _, address := range p.OtherEmails {
		emails = append(emails, entry(address, false, true))
	}
	if p.Email != "" {
		emails = append(emails, entry(p.Email, true, !p.Unverified))
	}
	return emails
}

// positive is zero for anything but a positive number.
func positive(text string) int {
	number, _ := strconv.Atoi(text)
	return max(number, 0)
}
