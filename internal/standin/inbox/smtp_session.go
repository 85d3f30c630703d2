package inbox

import (
	"io"
	"slices"
	"strings"
	"unicode"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"
)

type session struct {
	server     *SMTPServer
	conn       *smtp.Conn
	signedIn   bool
	utf8       bool
	hangUp     bool
	recipients []string
}

func smtpError(code int, text string) error {
	return &smtp.SMTPError{Code: code, EnhancedCode: smtp.NoEnhancedCode, Message: text}
}

func (s *session) AuthMechanisms() []string {
	switch options := &s.server.options; {
	case options.User == "":
		return nil
	case options.Mechanisms != nil:
		return options.Mechanisms
	default:
		return []string{sasl.Plain, sasl.Login}
	}
}

func (s *session) Auth(mechanism string) (sasl.Server, error) {
	switch {
	case !slices.Contains(s.AuthMechanisms(), mechanism):
		return nil, smtp.ErrAuthUnknownMechanism
	case mechanism == sasl.Login:
		return &loginServer{check: s.signIn}, nil
	default:
		return sasl.NewPlainServer(func(_, user, password string) error { return s.signIn(user, password) }), nil
	}
}

func (s *session) signIn(user, password string) error {
	if user != s.server.options.User || password != s.server.options.Password {
		return smtp.ErrAuthFailed
	}
	s.signedIn = true
	return nil
}

func (s *session) Mail(_ string, options *smtp.MailOptions) error {
	if _, encrypted := s.conn.TLSConnectionState(); !encrypted && s.server.options.Security == StartTLS {
		return smtpError(530, "5.7.0 Use STARTTLS first")
	}
	if s.server.options.User != "" && !s.signedIn {
		return smtpError(530, "5.7.0 Authentication required")
	}
	s.utf8 = options.UTF8
	return s.server.fault(AtSender)
}

func (s *session) Rcpt(to string, _ *smtp.RcptOptions) error {
	if !s.utf8 && strings.ContainsFunc(to, func(r rune) bool { return r > unicode.MaxASCII }) {
		return smtpError(553, "5.6.7 This address needs SMTPUTF8")
	}
	if err := s.server.fault(AtRecipient); err != nil {
		return err
	}
	s.recipients = append(s.recipients, to)
	return nil
}

func (s *session) Data(r io.Reader) error {
	raw, err := io.ReadAll(r)
	if err != nil {
		return err
	}
	if err := s.server.fault(AtContent); err != nil {
		return err
	}
	message, err := parse(string(raw))
	if err != nil {
		return smtpError(554, "5.6.0 Malformed message: "+err.Error())
	}
	s.server.inbox.deliver(message, s.recipients)
	s.hangUp = s.server.fault(AfterContent) != nil
	return nil
}

// Reset is also called once the answer to DATA has been written.
func (s *session) Reset() {
	s.recipients = nil
	if s.hangUp {
		_ = s.conn.Conn().Close()
	}
}

func (s *session) Logout() error { return nil }

// A loginServer is the server's side of LOGIN, which go-sasl leaves out.
type loginServer struct {
	user  string
	check func(user, password string) error
}

func (l *loginServer) Next(response []byte) (challenge []byte, done bool, err error) {
	switch {
	case l.user != "":
		return nil, true, l.check(l.user, string(response))
	case len(response) == 0:
		return []byte("Username:"), false, nil
	default:
		l.user = string(response)
		return []byte("Password:"), false, nil
	}
}
