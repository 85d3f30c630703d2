package mail

import (
	"crypto/rand"
	"fmt"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/text"
)

// Kind names a letter, and its messages in the catalogue.
type Kind string

// The letters that carry what someone asked for.
const (
	VerifyEmail        Kind = "verify"
	ConfirmEmailChange Kind = "confirmAddress"
	ResetPassword      Kind = "reset"
	AccountExists      Kind = "exists"
	AccountClosed      Kind = "closed"
	Invitation         Kind = "invitation"
	OrgInvitation      Kind = "orgInvitation"
)

// The letters that tell an owner of a change.
const (
	PasswordChanged  Kind = "passwordChanged"
	PasswordRemoved  Kind = "passwordRemoved"
	EmailChanged     Kind = "addressChanged"
	FactorsChanged   Kind = "factorsChanged"
	RecoveryCodeUsed Kind = "recoveryCodeUsed"
	ProviderLinked   Kind = "providerLinked"
	ProviderUnlinked Kind = "providerUnlinked"
)

// A Message is what to say, before it is put into words.
type Message struct {
	Kind Kind
	To   account.Email
	// URL is where its button leads.
	URL string
	// Detail fills {detail} in its text: a provider's label, an address, an organisation.
	Detail string
	// Language is an Accept-Language value.
	Language string
	// Lifetime is how long it is worth sending.
	Lifetime time.Duration
}

// A Composer puts letters into words.
type Composer struct {
	// Style starts as the built-in one.
	Style *Style

	siteName, from string
	translations   *text.Translations
}

// NewComposer returns a composer of mail from the given sender.
func NewComposer(siteName, from string, translations *text.Translations) (*Composer, error) {
	style, err := loadStyle()
	return &Composer{Style: style, siteName: siteName, from: from, translations: translations}, err
}

// templateData is what the mail templates get.
type templateData struct {
	Kind                                  Kind
	Language, Direction, Site             string
	Accent, OnAccent                      string
	Subject, Body, Action, Link, Fallback string
	Note                                  string
}

// compose returns a letter's message, with a new id.
func (c *Composer) compose(message Message, now time.Time) (Rendered, error) {
	catalogue := c.translations.For(message.Language)
	// A name that someone chose must not add lines of its own to the text.
	detail := strings.Join(strings.Fields(message.Detail), " ")
	say := func(part string) string {
		return catalogue.Get("mail."+string(message.Kind)+"."+part, "site", c.siteName, "email", string(message.To), "detail", detail)
	}
	words := templateData{
		Kind: message.Kind, Language: catalogue.Language, Direction: catalogue.Direction, Site: c.siteName, Link: message.URL, Fallback: catalogue.Get("mail.fallback"),
		Accent: c.Style.Accent.String(), OnAccent: c.Style.Accent.Ink().String(),
		Subject: say("subject"), Body: say("body"), Action: say("action"), Note: say("note"),
	}
	var html, plain strings.Builder
	if err := c.Style.html.Execute(&html, words); err != nil {
		return Rendered{}, fmt.Errorf("writing the %s mail: %w", message.Kind, err)
	}
	if err := c.Style.plain.Execute(&plain, words); err != nil {
		return Rendered{}, fmt.Errorf("writing the %s mail: %w", message.Kind, err)
	}
	return Rendered{
		ID: strings.ToLower(rand.Text()), Date: now, From: c.from, To: string(message.To),
		Subject: words.Subject, Text: plain.String(), HTML: html.String(),
	}, nil
}
