package mail

import (
	"context"
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"strings"
	"time"

	gomail "github.com/wneessen/go-mail"
	"github.com/wneessen/go-mail/smtp"
)

// smtpTimeout bounds a whole conversation, from dialling to QUIT.
const smtpTimeout = 30 * time.Second

// An smtpSender uses go-mail's smtp.Client, not its higher-level Client, which
// stops heeding the context once connected and hides which reply was a refusal.
type smtpSender struct {
	address        string
	user, password string
	security       smtpSecurity
	tls            *tls.Config
	timeout        time.Duration
}

func (s *smtpSender) Send(ctx context.Context, message Rendered) error {
	addresses, err := envelopeOf(message)
	if err != nil {
		return err
	}
	return s.converse(ctx, func(client *smtp.Client) error {
		return smtpDeliver(client, addresses, smtpCompose(message, addresses))
	})
}

func (s *smtpSender) Check(ctx context.Context) error {
	return s.converse(ctx, func(*smtp.Client) error { return nil })
}

// converse runs work on a connection that is secured and signed in as configured.
func (s *smtpSender) converse(ctx context.Context, work func(*smtp.Client) error) error {
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()

	conn, err := new(net.Dialer).DialContext(ctx, "tcp", s.address)
	if err != nil {
		return fmt.Errorf("connecting to the SMTP server: %w", err)
	}
	// Closing the connection is what interrupts a read or write in progress.
	context.AfterFunc(ctx, func() { _ = conn.Close() })

	client, err := s.open(conn)
	if err == nil {
		err = work(client)
	}
	if err == nil {
		_ = client.Quit() // The message is taken: another attempt would send it twice.
		return nil
	}
	if ctx.Err() != nil {
		return fmt.Errorf("waiting for the SMTP server (port 465 needs smtps://): %w", ctx.Err())
	}
	return err
}

func (s *smtpSender) open(conn net.Conn) (*smtp.Client, error) {
	if s.security == smtpImplicitTLS {
		conn = tls.Client(conn, s.tls)
	}
	client, err := smtp.NewClient(conn, s.tls.ServerName)
	if err != nil {
		return nil, smtpFailure(smtpAtGreeting, err)
	}
	if err := client.Hello(smtpOwnName()); err != nil {
		return nil, smtpFailure(smtpAtGreeting, err)
	}
	if s.security == smtpStartTLS {
		if offered, _ := client.Extension("STARTTLS"); !offered {
			return nil, errors.New("the SMTP server does not offer STARTTLS: use smtps:// and its port, or add ?tls=off to send in plain text")
		}
		if err := client.StartTLS(s.tls); err != nil {
			return nil, smtpFailure(smtpAtStartTLS, err)
		}
	}
	if s.user == "" {
		return client, nil
	}
	_, offered := client.Extension("AUTH")
	mechanism, err := s.mechanism(strings.Fields(strings.ToUpper(offered)))
	if err != nil {
		return nil, err
	}
	if err := client.Auth(mechanism); err != nil {
		return nil, smtpFailure(smtpAtAuth, err)
	}
	return client, nil
}

// mechanism prefers PLAIN and LOGIN: servers often list challenge mechanisms
// that their password store cannot answer.
func (s *smtpSender) mechanism(offered []string) (smtp.Auth, error) {
	plainText := s.security == smtpPlainText
	switch {
	case slices.Contains(offered, "PLAIN"):
		return smtp.PlainAuth("", s.user, s.password, s.tls.ServerName, plainText), nil
	case slices.Contains(offered, "LOGIN"):
		return smtp.LoginAuth(s.user, s.password, s.tls.ServerName, plainText), nil
	case slices.Contains(offered, "SCRAM-SHA-256"):
		return smtp.ScramSHA256Auth(s.user, s.password), nil
	case slices.Contains(offered, "SCRAM-SHA-1"):
		return smtp.ScramSHA1Auth(s.user, s.password), nil
	case slices.Contains(offered, "CRAM-MD5"):
		return smtp.CRAMMD5Auth(s.user, s.password), nil
	case plainText:
		return nil, errors.New("the SMTP server takes no password in plain text: put tls=starttls in the URL, or remove the user")
	default:
		return nil, errors.New("the SMTP server offers none of PLAIN, LOGIN, SCRAM and CRAM-MD5: enable one, or remove the user from the URL")
	}
}

func smtpOwnName() string {
	if name, err := os.Hostname(); err == nil && name != "" {
		return name
	}
	return "localhost"
}

func smtpDeliver(client *smtp.Client, addresses envelope, content *gomail.Msg) error {
	// Asking for SMTPUTF8 needlessly makes mail bounce at later hops that lack it.
	international := hasNonASCII(addresses.from.Address + addresses.to.Address)
	client.SkipSMTPUTF8(!international)
	if offered, _ := client.Extension("SMTPUTF8"); international && !offered {
		return &Failure{
			Permanent: hasNonASCII(addresses.to.Address),
			Err:       errors.New("the SMTP server lacks SMTPUTF8, which an email address with non-ASCII letters before the @ needs"),
		}
	}
	if err := client.Mail(bracketed(addresses.from)); err != nil {
		return smtpFailure(smtpAtSender, err)
	}
	if err := client.Rcpt(bracketed(addresses.to)); err != nil {
		return smtpFailure(smtpAtRecipient, err)
	}
	body, err := client.Data()
	if err == nil {
		_, err = content.WriteTo(body)
	}
	if err == nil {
		err = body.Close()
	}
	if err != nil {
		return smtpFailure(smtpAtContent, err)
	}
	return nil
}

func smtpCompose(message Rendered, addresses envelope) *gomail.Msg {
	// The same on every attempt, and impossible for the parts to contain.
	boundary := sha256.Sum256([]byte(message.ID + message.Text + message.HTML))
	content := gomail.NewMsg(gomail.WithNoDefaultUserAgent(), gomail.WithBoundary(fmt.Sprintf("%x", boundary[:20])))
	content.FromMailAddress(addresses.from)
	content.ToMailAddress(addresses.to)
	content.Subject(message.Subject)
	content.SetDateWithValue(message.Date.UTC())
	content.SetMessageIDWithValue(message.ID + "@" + addressDomain(addresses.from))
	content.SetGenHeader("Auto-Submitted", "auto-generated")
	content.SetBodyString(gomail.TypeTextPlain, message.Text)
	if message.HTML != "" {
		content.AddAlternativeString(gomail.TypeTextHTML, message.HTML)
	}
	return content
}
