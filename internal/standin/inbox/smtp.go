package inbox

import (
	"cmp"
	"crypto/tls"
	"errors"
	"io"
	"log"
	"net"
	"net/url"
	"sync"

	"github.com/emersion/go-smtp"
)

// Security is how an SMTPServer protects its connections.
type Security int

const (
	PlainText   Security = iota
	StartTLS             // offered, and required before AUTH
	ImplicitTLS          // from the first byte
)

// SMTPOptions configure an SMTPServer. The zero value takes any mail in plain text.
type SMTPOptions struct {
	// Addr defaults to a loopback port of the system's choice. A server that
	// will be stopped and started needs a port that nothing else can be given.
	Addr     string
	Security Security
	// User and Password, when set, are required before mail is taken.
	User, Password string
	// Mechanisms are those offered, of PLAIN and LOGIN. The default is both.
	Mechanisms []string
	NoSMTPUTF8 bool
}

// A Stage is a point in an SMTP conversation where a Fault can strike.
type Stage int

const (
	AtSender Stage = iota
	AtRecipient
	AtContent
	AfterContent // the mail is delivered and acknowledged; then the server hangs up
)

// A Fault is a scripted answer, such as {AtRecipient, 550, "5.1.1 No such user"}.
type Fault struct {
	Stage Stage
	Code  int
	Text  string
}

// An SMTPServer is a real SMTP listener that delivers to an Inbox.
type SMTPServer struct {
	inbox   *Inbox
	options SMTPOptions
	tls     *tls.Config
	ca      []byte

	mu     sync.Mutex
	faults []Fault
	stop   func()
}

// ListenSMTP starts an SMTP server. The caller must Stop it.
func (in *Inbox) ListenSMTP(options SMTPOptions) (*SMTPServer, error) {
	s := &SMTPServer{inbox: in, options: options}
	var err error
	if options.Security != PlainText {
		if s.tls, s.ca, err = loopbackCertificate(); err != nil {
			return nil, err
		}
	}
	if err := s.Start(); err != nil {
		return nil, err
	}
	return s, nil
}

// Start listens again, on the same port, after Stop.
func (s *SMTPServer) Start() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.stop != nil {
		return errors.New("the SMTP stand-in is already running")
	}
	listener, err := net.Listen("tcp", cmp.Or(s.options.Addr, "127.0.0.1:0"))
	if err != nil {
		return err
	}
	s.options.Addr = listener.Addr().String()

	server := smtp.NewServer(smtp.BackendFunc(func(conn *smtp.Conn) (smtp.Session, error) {
		return &session{server: s, conn: conn}, nil
	}))
	server.Domain = "localhost"
	server.MaxMessageBytes = maxMessageBytes
	server.EnableSMTPUTF8 = !s.options.NoSMTPUTF8
	server.ErrorLog = log.New(io.Discard, "", 0)
	switch s.options.Security {
	case PlainText:
		server.AllowInsecureAuth = true
	case StartTLS:
		server.TLSConfig = s.tls
	case ImplicitTLS:
		listener = tls.NewListener(listener, s.tls)
	}
	served := make(chan struct{})
	go func() {
		defer close(served)
		_ = server.Serve(listener)
	}()
	s.stop = func() {
		_ = listener.Close()
		<-served
		_ = server.Close()
	}
	return nil
}

// Stop closes the port and every connection.
func (s *SMTPServer) Stop() {
	s.mu.Lock()
	stop := s.stop
	s.stop = nil
	s.mu.Unlock()
	if stop != nil {
		stop()
	}
}

// Addr is the server's host and port.
func (s *SMTPServer) Addr() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.options.Addr
}

// URL is the value for "mail smtp". With TLS, write CA to a file and add "?ca=FILE".
func (s *SMTPServer) URL() string {
	u := url.URL{Scheme: "smtp", Host: s.Addr()}
	if s.options.Security == ImplicitTLS {
		u.Scheme = "smtps"
	}
	if s.options.User != "" {
		u.User = url.UserPassword(s.options.User, s.options.Password)
	}
	return u.String()
}

// CA is the PEM certificate that a client must trust.
func (s *SMTPServer) CA() []byte { return s.ca }

// Fail queues faults. Each strikes once, in order, when its stage is next reached.
func (s *SMTPServer) Fail(faults ...Fault) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.faults = append(s.faults, faults...)
}

func (s *SMTPServer) fault(stage Stage) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.faults) == 0 || s.faults[0].Stage != stage {
		return nil
	}
	fault := s.faults[0]
	s.faults = s.faults[1:]
	return &smtp.SMTPError{Code: fault.Code, EnhancedCode: smtp.NoEnhancedCode, Message: fault.Text}
}
