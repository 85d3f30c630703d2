package caddymodule

import (
	"github.com/gatehouse/gatehouse/internal/brand"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/portal"
	"github.com/gatehouse/gatehouse/internal/text"
)

// A look is the words and templates of pages and mail.
type look struct {
	library  *text.Translations
	pages    *portal.Theme
	composer *mail.Composer
}

func (r *resolver) look(siteName, mailFrom string) (l look) {
	var err error
	l.library, err = text.Load()
	r.check("catalogues", err)
	l.pages, err = portal.LoadTheme()
	r.check("templates", err)
	l.composer, err = mail.NewComposer(siteName, mailFrom, l.library)
	r.check("templates", err)

	c := r.config
	if c.Accent == "" && r.lines["accent"] != "" {
		r.fail("accent", `it has no value, since # starts a comment; put quotes around the colour, like "#0b7285"`)
	}
	// Templates come last, as they may name the others' messages and assets.
	for _, setting := range []struct {
		name, value string
		apply       func(string) error
	}{
		{"catalogues", c.Catalogues, func(folder string) error { return l.library.AddFolder(folder, siteName) }},
		{"logo", c.Logo, l.setLogo},
		{"accent", c.Accent, l.setAccent},
		{"css", c.CSS, l.setCSS},
		{"templates", c.Templates, l.override},
	} {
		if value := r.text(setting.name, setting.value); value != "" && r.err == nil {
			r.check(setting.name, setting.apply(value))
		}
	}
	return l
}

func (l look) setLogo(path string) error {
	logo, err := brand.ReadLogo(path)
	l.pages.SetLogo(logo)
	return err
}

func (l look) setAccent(typed string) error {
	accent, err := brand.ParseColour(typed)
	l.pages.SetAccent(accent)
	l.composer.Style.Accent = accent
	return err
}

func (l look) setCSS(path string) error {
	css, err := text.ReadFile(path)
	l.pages.SetCSS(css)
	return err
}

func (l look) override(folder string) error {
	paths, err := text.ListFolder(folder)
	if err != nil {
		return err
	}
	if paths, err = l.composer.Style.Override(paths); err != nil {
		return err
	}
	return l.pages.Override(paths, l.library.For(""))
}
