// Package inbox stands in for mail services: an SMTP server and Resend's API
// deliver into an Inbox, which tests read and the demo shows as a page.
package inbox

import (
	"context"
	"fmt"
	"net/mail"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/net/idna"
)

// maxMessageBytes is far above any mail the gateway writes.
const maxMessageBytes = 1 << 20

// A Message is a delivered mail, decoded.
type Message struct {
	From     string // "Name <address>", or a bare address
	To       string // the recipient, as the service was told it
	Subject  string
	Text     string
	HTML     string
	Links    []string // the URLs in Text, in order
	Header   mail.Header
	Raw      string // what came after SMTP's DATA, or Resend's request body
	Received time.Time
}

// Link returns the first of Links that contains part, or "".
func (m Message) Link(part string) string {
	for _, link := range m.Links {
		if strings.Contains(link, part) {
			return link
		}
	}
	return ""
}

// An Inbox collects the mail for every email address.
type Inbox struct {
	mu        sync.Mutex
	messages  []Message
	taken     map[string]int // for each address, how many messages Next has returned
	delivered chan struct{}  // closed and replaced at each delivery
}

// New returns an empty Inbox.
func New() *Inbox {
	return &Inbox{taken: map[string]int{}, delivered: make(chan struct{})}
}

// All returns every message, oldest first.
func (in *Inbox) All() []Message {
	in.mu.Lock()
	defer in.mu.Unlock()
	return slices.Clone(in.messages)
}

// To returns every message for an email address, oldest first.
func (in *Inbox) To(address string) []Message {
	return addressedTo(in.All(), mailbox(address))
}

// Next returns the oldest message for an email address that it has not returned
// before, waiting for one if need be.
func (in *Inbox) Next(ctx context.Context, address string) (Message, error) {
	box := mailbox(address)
	for {
		in.mu.Lock()
		unread := addressedTo(in.messages, box)[in.taken[box]:]
		if len(unread) > 0 {
			in.taken[box]++
			in.mu.Unlock()
			return unread[0], nil
		}
		delivered := in.delivered
		in.mu.Unlock()

		select {
		case <-delivered:
		case <-ctx.Done():
			return Message{}, fmt.Errorf("waiting for mail to %s: %w", address, ctx.Err())
		}
	}
}

var linkPattern = regexp.MustCompile(`https?://[^\s<>"]*[^\s<>".,;:!?)]`)

func (in *Inbox) deliver(message Message, recipients []string) {
	message.Links = linkPattern.FindAllString(message.Text, -1)
	message.Received = time.Now()
	in.mu.Lock()
	defer in.mu.Unlock()
	for _, message.To = range recipients {
		in.messages = append(in.messages, message)
	}
	close(in.delivered)
	in.delivered = make(chan struct{})
}

func addressedTo(messages []Message, box string) []Message {
	var found []Message
	for _, message := range messages {
		if mailbox(message.To) == box {
			found = append(found, message)
		}
	}
	return found
}

// mailbox makes both spellings of an international domain one address. The
// part before the @ is left alone, so that a test notices any change to it.
func mailbox(address string) string {
	at := strings.LastIndexByte(address, '@') + 1
	if domain, err := idna.Lookup.ToASCII(address[at:]); err == nil {
		return address[:at] + domain
	}
	return address
}
