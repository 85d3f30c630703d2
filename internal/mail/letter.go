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
	VerifyAddress  Kind = "verify"
	ConfirmAddress Kind = "confirmAddress"
	ResetPassword  Kind = "reset"
	AccountExists  Kind = "exists"
	AccountClosed  Kind = "closed"
	Invitation     Kind = "invitation"
	OrgInvitation  Kind = "orgInvitation"
)

// The letters that tell an owner of a change.
const (
	PasswordChanged  Kind = "passwordChanged"
	PasswordRemoved  Kind = "passwordRemoved"
	AddressChanged   Kind = "addressChanged"
	FactorsChanged   Kind = "factorsChanged"
	RecoveryCodeUsed Kind = "recoveryCodeUsed"
	ProviderLinked   Kind = "providerLinked"
	ProviderUnlinked Kind = "providerUnlinked"
)

// A Letter is what to say, before it is put into words.
type Letter struct {
	Kind Kind
	To   account.Email
	// Link is where its button leads.
	Link string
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
	library        *text.Library
}

// NewComposer returns a composer of mail from the given sender.
func NewComposer(siteName, from string, library *text.Library) (*Composer, error) {
	style, err := loadStyle()
	return &Composer{Style: style, siteName: siteName, from: from, library: library}, err
}

// wording is what the mail templates get.
type wording struct {
	Kind                                  Kind
	Language, Direction, Site             string
	Accent, OnAccent                      string
	Subject, Body, Action, Link, Fallback string
	Note                                  string
}

// compose returns a letter's message, with a new id.
func (c *Composer) compose(letter Letter, now time.Time) (Message, error) {
	catalogue := c.library.For(letter.Language)
	// A name that someone chose must not add lines of its own to the text.
	detail := strings.Join(strings.Fields(letter.Detail), " ")
	say := func(part string) string {
		return catalogue.Get("mail."+string(letter.Kind)+"."+part, "site", c.siteName, "email", string(letter.To), "detail", detail)
	}
	words := wording{
		Kind: letter.Kind, Language: catalogue.Language, Direction: catalogue.Direction, Site: c.siteName, Link: letter.Link, Fallback: catalogue.Get("mail.fallback"),
		Accent: c.Style.Accent.String(), OnAccent: c.Style.Accent.Ink().String(),
		Subject: say("subject"), Body: say("body"), Action: say("action"), Note: say("note"),
	}
	var html, plain strings.Builder
	if err := c.Style.html.Execute(&html, words); err != nil {
		return Message{}, fmt.Errorf("writing the %s mail: %w", letter.Kind, err)
	}
	if err := c.Style.plain.Execute(&plain, words); err != nil {
		return Message{}, fmt.Errorf("writing the %s mail: %w", letter.Kind, err)
	}
	return Message{
		ID: strings.ToLower(rand.Text()), Date: now, From: c.from, To: string(letter.To),
		Subject: words.Subject, Text: plain.String(), HTML: html.String(),
	}, nil
}
