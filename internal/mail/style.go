package mail

import (
	"embed"
	"fmt"
	htmltemplate "html/template"
	"io"
	"path/filepath"
	"strings"
	texttemplate "text/template"

	"github.com/jba/templatecheck"

	"github.com/gatehouse/gatehouse/internal/brand"
	"github.com/gatehouse/gatehouse/internal/text"
)

//go:embed templates
var templates embed.FS

const (
	htmlName  = "mail.html"
	plainName = "mail.txt"
)

var kinds = []Kind{
	VerifyEmail, ConfirmEmailChange, ResetPassword, AccountExists, AccountClosed, Invitation, OrgInvitation,
	PasswordChanged, PasswordRemoved, EmailChanged, FactorsChanged, RecoveryCodeUsed, ProviderLinked, ProviderUnlinked,
}

// A Style holds the templates and the accent colour of all mail.
type Style struct {
	Accent brand.Colour
	html   *htmltemplate.Template
	plain  *texttemplate.Template
}

// loadStyle returns the built-in style.
func loadStyle() (style *Style, err error) {
	style = &Style{Accent: brand.Colour{0x2b, 0x54, 0xd6}}
	if style.html, err = htmltemplate.ParseFS(templates, "templates/"+htmlName); err != nil {
		return nil, err
	}
	style.plain, err = texttemplate.ParseFS(templates, "templates/"+plainName)
	return style, err
}

// Override takes the mail templates from among an operator's files, and returns the others.
func (s *Style) Override(paths []string) (others []string, err error) {
	for _, path := range paths {
		name := strings.ToLower(filepath.Base(path))
		if name != htmlName && name != plainName {
			others = append(others, path)
			continue
		}
		source, err := text.ReadFile(path)
		if err != nil {
			return nil, err
		}
		if strings.TrimSpace(source) == "" {
			return nil, fmt.Errorf("%s: it is empty; remove it to use the built-in template", path)
		}
		if name == htmlName {
			s.html, err = parseChecked(htmltemplate.New(name).Parse, templatecheck.CheckHTML, source)
		} else {
			s.plain, err = parseChecked(texttemplate.New(name).Parse, templatecheck.CheckText, source)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
	}
	return others, nil
}

// parseChecked parses a template and renders each kind of message once, since a mail without its link would lock people out.
func parseChecked[T interface{ Execute(io.Writer, any) error }](parse func(string) (T, error), check func(T, any) error, source string) (parsed T, err error) {
	if parsed, err = parse(source); err != nil {
		return parsed, err
	}
	if err := check(parsed, templateData{}); err != nil {
		return parsed, err
	}
	const link, word = "https://example.com/auth/link?token=sample", "sample"
	for _, kind := range kinds {
		sample := templateData{
			Kind: kind, Language: "en", Direction: "ltr", Site: word, Accent: "#000000", OnAccent: "#ffffff",
			Subject: word, Body: word, Action: word, Link: link, Fallback: word, Note: word,
		}
		var written strings.Builder
		if err := parsed.Execute(&written, sample); err != nil {
			return parsed, err
		}
		if !strings.Contains(written.String(), link) {
			return parsed, fmt.Errorf("the %s mail would lack its link; add {{.Link}}", kind)
		}
	}
	return parsed, nil
}
