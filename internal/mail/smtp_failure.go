package mail

import (
	"errors"
	"fmt"
	"net/textproto"
	"regexp"
	"strings"
)

// An smtpStage is a step of the conversation, worded to follow "refused".
type smtpStage string

const (
	smtpAtGreeting  smtpStage = "the connection"
	smtpAtStartTLS  smtpStage = "STARTTLS"
	smtpAtAuth      smtpStage = "the user and password"
	smtpAtSender    smtpStage = "the sender"
	smtpAtRecipient smtpStage = "the recipient"
	smtpAtContent   smtpStage = "the message"
)

var (
	smtpEnhancedCode = regexp.MustCompile(`^[45]\.\d{1,3}\.\d{1,3}\b`)
	// Servers that check late refuse the client or the sender at RCPT or after
	// DATA, often with nothing but their wording to show it.
	smtpBlamesUs = regexp.MustCompile(`(?i)relay|sender|send ?as|authenticat|not verified|from address|(sending|daily) (quota|limit)`)
	smtpAddress  = regexp.MustCompile(`\S+@\S+`)
)

func smtpFailure(stage smtpStage, err error) error {
	// A server may quote what it was just sent: the password, or a link.
	secret := stage == smtpAtAuth || stage == smtpAtContent

	reply, refused := errors.AsType[*textproto.Error](err)
	if !refused {
		if _, garbled := errors.AsType[textproto.ProtocolError](err); garbled && secret {
			err = errors.New("its answer is not SMTP")
		}
		return fmt.Errorf("the SMTP conversation failed at %s: %w", stage, err)
	}
	detail := reply.Msg
	if secret {
		detail = smtpEnhancedCode.FindString(reply.Msg)
	}
	return &Failure{
		Permanent: smtpIsPermanent(stage, reply),
		Err:       errors.New(strings.TrimSpace(fmt.Sprintf("the SMTP server refused %s: %d %.300s", stage, reply.Code, detail))),
	}
}

func smtpIsPermanent(stage smtpStage, reply *textproto.Error) bool {
	if stage != smtpAtRecipient && stage != smtpAtContent {
		return false
	}
	if needsAuth := reply.Code/10 == 53; reply.Code < 500 || needsAuth {
		return false
	}
	switch code := smtpEnhancedCode.FindString(reply.Msg); {
	case code == "5.1.1": // no such mailbox
		return true
	case code == "5.1.7", code == "5.1.8": // the sender's mailbox or domain
		return false
	case stage == smtpAtRecipient && strings.HasPrefix(code, "5.7."): // policy
		return false
	}
	return !smtpBlamesUs.MatchString(smtpAddress.ReplaceAllString(reply.Msg, ""))
}
