package caddymodule

import (
	"github.com/gatehouse/gatehouse/internal/brand"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/portal"
	"github.com/gatehouse/gatehouse/internal/text"
)

// A theme holds the translations, templates and styles of the pages and of mail.
type theme struct {
	translations *text.Translations
	pages        *portal.Theme
	composer     *mail.Composer
}

func (r *resolver) theme(siteName, mailFrom string) (t theme) {
	var err error
	t.translations, err = text.Load()
	r.check("catalogues", err)
	t.pages, err = portal.LoadTheme()
	r.check("templates", err)
	t.composer, err = mail.NewComposer(siteName, mailFrom, t.translations)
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
		{"catalogues", c.Catalogues, func(folder string) error { return t.translations.AddFolder(folder, siteName) }},
		{"logo", c.Logo, t.setLogo},
		{"accent", c.Accent, t.setAccent},
		{"css", c.CSS, t.setCSS},
		{"templates", c.Templates, t.override},
	} {
		if value := r.text(setting.name, setting.value); value != "" && r.err == nil {
			r.check(setting.name, setting.apply(value))
		}
	}
	return t
}

func (t theme) setLogo(path string) error {
	logo, err := brand.ReadLogo(path)
	t.pages.SetLogo(logo)
	return err
}

func (t theme) setAccent(typed string) error {
	accent, err := brand.ParseColour(typed)
	t.pages.SetAccent(accent)
	t.composer.Style.Accent = accent
	return err
}

func (t theme) setCSS(path string) error {
	css, err := text.ReadFile(path)
	t.pages.SetCSS(css)
	return err
}

func (t theme) override(folder string) error {
	paths, err := text.ListFolder(folder)
	if err != nil {
		return err
	}
	if paths, err = t.composer.Style.Override(paths); err != nil {
		return err
	}
	return t.pages.Override(paths, t.translations.For(""))
}
