package mail

import (
	"crypto/rand"
	"fmt"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/text"
)

// Kind names a kind of message, and its keys in the catalogue.
type Kind string

// These messages answer a request, such as a sign-up or an invitation.
const (
	VerifyEmail        Kind = "verify"
	ConfirmEmailChange Kind = "confirmAddress"
	ResetPassword      Kind = "reset"
	AccountExists      Kind = "exists"
	AccountClosed      Kind = "closed"
	Invitation         Kind = "invitation"
	OrgInvitation      Kind = "orgInvitation"
)

// These messages tell a user that their account has changed.
const (
	PasswordChanged  Kind = "passwordChanged"
	PasswordRemoved  Kind = "passwordRemoved"
	EmailChanged     Kind = "addressChanged"
	FactorsChanged   Kind = "factorsChanged"
	RecoveryCodeUsed Kind = "recoveryCodeUsed"
	ProviderLinked   Kind = "providerLinked"
	ProviderUnlinked Kind = "providerUnlinked"
)

// A Message describes a mail before it is translated and rendered.
type Message struct {
	Kind Kind
	To   account.Email
	// URL is where its button leads.
	URL string
	// Detail fills {detail} in its text: a provider's label, an email address or an organisation's name.
	Detail string
	// Language is an Accept-Language value.
	Language string
	// Lifetime is how long it is worth sending.
	Lifetime time.Duration
}

// A Composer translates and renders messages.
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

// compose renders a message, and gives it a new id.
func (c *Composer) compose(message Message, now time.Time) (Rendered, error) {
	catalogue := c.translations.For(message.Language)
	// A name that someone chose must not add lines of its own to the text.
	detail := strings.Join(strings.Fields(message.Detail), " ")
	say := func(part string) string {
		return catalogue.Get("mail."+string(message.Kind)+"."+part, "site", c.siteName, "email", string(message.To), "detail", detail)
	}
	data := templateData{
		Kind: message.Kind, Language: catalogue.Language, Direction: catalogue.Direction, Site: c.siteName, Link: message.URL, Fallback: catalogue.Get("mail.fallback"),
		Accent: c.Style.Accent.String(), OnAccent: c.Style.Accent.Ink().String(),
		Subject: say("subject"), Body: say("body"), Action: say("action"), Note: say("note"),
	}
	var html, plain strings.Builder
	if err := c.Style.html.Execute(&html, data); err != nil {
		return Rendered{}, fmt.Errorf("writing the %s mail: %w", message.Kind, err)
	}
	if err := c.Style.plain.Execute(&plain, data); err != nil {
		return Rendered{}, fmt.Errorf("writing the %s mail: %w", message.Kind, err)
	}
	return Rendered{
		ID: strings.ToLower(rand.Text()), Date: now, From: c.from, To: string(message.To),
		Subject: data.Subject, Text: plain.String(), HTML: html.String(),
	}, nil
}
