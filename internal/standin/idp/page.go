package idp

import (
	_ "embed"
	"html/template"
	"net/http"
	"strconv"
	"strings"
)

//go:embed page.html
var pageSource string

var pageTemplate = template.Must(template.New("page").Parse(pageSource))

// A page shows Problem or Callback if one is set, and otherwise asks for consent.
type page struct {
	Kind     Kind
	Problem  error
	Callback *Callback
	People   []Person
	Redirect string
}

func (s *Server) render(w http.ResponseWriter, p page) {
	p.Kind = s.kind
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	if p.Problem != nil {
		w.WriteHeader(http.StatusBadRequest)
	}
	_ = pageTemplate.Execute(w, p) // fails only when the client has gone
}

func (s *Server) serveConsentPage(w http.ResponseWriter, r *http.Request) {
	a, err := s.parseAuthorization(r.URL.RawQuery)
	s.render(w, page{Problem: err, People: s.config.People, Redirect: a.redirect})
}

// serveDecision receives the consent page's forms, which post to the page's own URL.
func (s *Server) serveDecision(w http.ResponseWriter, r *http.Request) {
	switch callback, err := s.decide(r); {
	case err != nil:
		s.render(w, page{Problem: err})
	case callback.Form != nil:
		s.render(w, page{Callback: &callback})
	default:
		http.Redirect(w, r, callback.URL, http.StatusSeeOther)
	}
}

func (s *Server) decide(r *http.Request) (Callback, error) {
	a, err := s.parseAuthorization(r.URL.RawQuery)
	if err != nil {
		return Callback{}, err
	}
	if r.PostFormValue("cancel") != "" {
		return s.decline(a), nil
	}
	if index, err := strconv.Atoi(r.PostFormValue("person")); err == nil && index >= 0 && index < len(s.config.People) {
		return s.approve(a, s.config.People[index])
	}
	return s.approve(a, Person{
		Email:      strings.TrimSpace(r.PostFormValue("email")),
		Name:       strings.TrimSpace(r.PostFormValue("name")),
		Unverified: r.PostFormValue("verified") == "",
		HideEmail:  r.PostFormValue("hide") != "",
	})
}
