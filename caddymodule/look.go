package caddymodule

import (
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/portal"
	"github.com/gatehouse/gatehouse/internal/text"
)

// A look is the words and templates of pages and mail.
type look struct {
	library  *text.Library
	pages    *portal.Look
	composer *mail.Composer
}

func (r *resolver) look(siteName, mailFrom string) (l look) {
	var err error
	l.library, err = text.Load()
	r.check("catalogues", err)
	l.pages, err = portal.LoadLook()
	r.check("templates", err)
	l.composer, err = mail.NewComposer(siteName, mailFrom, l.library)
	r.check("templates", err)
	return l
}
