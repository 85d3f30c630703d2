package authtest

import (
	"context"
	"net/url"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/mail"
)

// A rigSender is the rig's mail.Sender. It keeps messages for TakeMail.
type rigSender Rig

// Check implements mail.Sender.
func (*rigSender) Check(context.Context) error { return nil }

// Send implements mail.Sender.
func (s *rigSender) Send(_ context.Context, message mail.Rendered) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sent = append(s.sent, message)
	return nil
}

// TakeMail delivers the outbox, then returns and forgets the messages to one email address.
func (r *Rig) TakeMail(to string) (messages []mail.Rendered) {
	for attempted := 1; attempted > 0; {
		attempted, _ = r.Deps.Outbox.Deliver(r.Ctx)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.sent = slices.DeleteFunc(r.sent, func(message mail.Rendered) bool {
		if message.To == to {
			messages = append(messages, message)
		}
		return message.To == to
	})
	return messages
}

// Mailed empties a mailbox, and returns the message of that kind. It fails the test unless there is exactly one.
func (r *Rig) Mailed(to string, kind mail.Kind) mail.Rendered {
	r.T.Helper()
	all := r.TakeMail(to)
	found := slices.DeleteFunc(slices.Clone(all), func(message mail.Rendered) bool { return !IsKind(message, kind) })
	if len(found) != 1 {
		r.T.Fatalf("%s has %d %s mails among %d, want one", to, len(found), kind, len(all))
	}
	return found[0]
}

// MailedToken is like Mailed, but returns the token in the message's link.
func (r *Rig) MailedToken(to string, kind mail.Kind) string {
	r.T.Helper()
	return TokenIn(r.Mailed(to, kind).Text)
}

// IsKind reports whether a message is of that kind, judging by its subject.
func IsKind(message mail.Rendered, kind mail.Kind) bool {
	subject := Translations().For("").Get("mail."+string(kind)+".subject", "site", "Acme", "detail", "")
	return strings.HasSuffix(message.Subject, subject)
}

// TokenIn returns the token parameter of the first URL in a text that has one, or "".
func TokenIn(text string) string {
	for word := range strings.FieldsSeq(text) {
		if link, err := url.Parse(word); err == nil && link.Query().Has("token") {
			return link.Query().Get("token")
		}
	}
	return ""
}
