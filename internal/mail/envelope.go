package mail

import (
	"errors"
	netmail "net/mail"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/idna"
)

// An envelope is a message's email addresses as a mail service wants them.
type envelope struct{ from, to *netmail.Address }

// envelopeOf refuses what no attempt could deliver, and anything that could
// add a header or a recipient.
func envelopeOf(message Rendered) (envelope, error) {
	refuse := func(reason string) (envelope, error) {
		return envelope{}, &Failure{Permanent: true, Err: errors.New(reason)}
	}
	if message.ID == "" || strings.ContainsFunc(message.ID, notForMessageID) {
		return refuse("the message's id is empty or unfit for a Message-ID")
	}
	from, ok := wireAddress(message.From)
	if !ok {
		return refuse("the sender is not a mail address")
	}
	to, ok := wireAddress(message.To)
	if !ok || to.Name != "" {
		return refuse("the recipient is not one bare mail address")
	}
	return envelope{from: from, to: to}, nil
}

func notForMessageID(r rune) bool {
	return r <= ' ' || r > '~' || strings.ContainsRune(`()<>[]:;@\,"`, r)
}

// wireAddress writes an international domain in ASCII, which every server takes.
func wireAddress(text string) (*netmail.Address, bool) {
	address, err := netmail.ParseAddress(text)
	if err != nil {
		return nil, false
	}
	domain := addressDomain(address)
	if hasNonASCII(domain) {
		ascii, err := idna.Lookup.ToASCII(domain)
		if err != nil {
			return nil, false
		}
		address.Address = strings.TrimSuffix(address.Address, domain) + ascii
	}
	return address, true
}

func addressDomain(address *netmail.Address) string {
	return address.Address[strings.LastIndexByte(address.Address, '@')+1:]
}

// bracketed is the address without its name, quoted as needed, in angle brackets.
func bracketed(address *netmail.Address) string {
	return (&netmail.Address{Address: address.Address}).String()
}

func hasNonASCII(text string) bool {
	return strings.ContainsFunc(text, func(r rune) bool { return r >= utf8.RuneSelf })
}
