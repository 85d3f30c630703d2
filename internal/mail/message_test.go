package mail

import (
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/text"
)

func TestEveryLetterHasItsWordsAndKeepsUsersTextAsText(t *testing.T) {
	composer := must(NewComposer("Acme", "Acme <noreply@example.com>", must(text.Load())))
	for _, kind := range []Kind{
		VerifyEmail, ConfirmEmailChange, ResetPassword, AccountExists, AccountClosed, Invitation, OrgInvitation,
		PasswordChanged, PasswordRemoved, EmailChanged, FactorsChanged, RecoveryCodeUsed, ProviderLinked, ProviderUnlinked,
	} {
		message := must(composer.compose(Message{Kind: kind, To: "ana@example.com", URL: secretLink, Detail: "<b>bold</b>\r\nOwn line"}, time.Now()))
		if _, err := envelopeOf(message); err != nil || !strings.Contains(message.Subject, "Acme") || strings.ContainsAny(message.Subject, "\r\n") {
			t.Errorf("%s: the subject is %q, and the envelope %v", kind, message.Subject, err)
		}
		if !strings.Contains(message.Text, "\n"+secretLink+"\n") || !strings.Contains(message.HTML, `href="`+secretLink+`"`) {
			t.Errorf("%s: a part lacks the link", kind)
		}
		if strings.Contains(message.Text, "mail."+string(kind)) || strings.Contains(message.Text, "{") {
			t.Errorf("%s: words are missing from %q", kind, message.Text)
		}
		if strings.Contains(message.HTML, "<b>") || strings.Contains(message.Text, "\nOwn line") {
			t.Errorf("%s: the detail did not stay text", kind)
		}
	}
}
