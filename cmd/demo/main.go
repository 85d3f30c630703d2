// Command demo runs the real gateway on this machine alone, with a sample app,
// stand-ins for every kind of provider, and an inbox for the mail that it sends.
// It keeps nothing when it ends.
package main

import (
	"context"
	"crypto/rand"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"strconv"
	"strings"
	"syscall"

	"github.com/gatehouse/gatehouse/internal/standin/sampleapp"
)

const welcome = `
Gatehouse is running. Open %[1]s

  Sign in as the admin   %[2]s
  with the password      %[3]s

  Or choose a provider. Each is a local stand-in that signs in anyone.
  Pick %[2]s there, and X-User stays the same.

  Your account           %[1]s/auth/account
  Admin pages            %[1]s/auth/admin
  Inbox, for all mail    %[4]s
  Log and audit events   %[5]s

Only this machine can reach it. Ctrl-C stops it and deletes its data.
`

func main() {
	to := flag.String("to", "", "put the app at this `address`, such as localhost:3000, behind the gateway in place of the sample app")
	port := flag.Int("port", 0, fmt.Sprintf("the gateway's `port` (default %d, or a free one if that is taken)", usualPort))
	flag.Parse()
	if err := run(*to, *port); err != nil {
		fmt.Fprintln(os.Stderr, "demo:", err)
		os.Exit(1)
	}
}

func run(to string, port int) error {
	if flag.NArg() > 0 {
		return fmt.Errorf("%q is not a flag: name your app with --to", flag.Arg(0))
	}
	if strings.ContainsAny(to, " \t\r\n\"`{}#") {
		return errors.New("--to takes one address, such as localhost:3000")
	}
	if _, err := strconv.Atoi(to); err == nil {
		to = "localhost:" + to // Caddy would take the number for a host name
	}
	endings := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		endings = append(endings, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(context.Background(), endings...)
	defer stop()

	port, err := choosePort(port)
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "gatehouse-demo-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()

	g := gateway{URL: fmt.Sprintf("http://localhost:%d", port), Dir: dir, App: strings.TrimSuffix(to, "/")}
	if to == "" {
		if g.App, err = serve(sampleapp.New()); err != nil {
			return err
		}
	}
	if g.Providers, err = startProviders(g.URL); err != nil {
		return err
	}
	inboxURL, smtpURL, err := startInbox()
	if err != nil {
		return err
	}
	g.SMTP = smtpURL
	if err := g.start(); err != nil {
		return fmt.Errorf("starting the gateway: %w", err)
	}
	defer g.stop()

	password := strings.ToLower(rand.Text()[:16])
	if err := g.createAdmin(ctx, password); err != nil {
		return fmt.Errorf("creating the admin: %w", err)
	}
	fmt.Printf(welcome, g.URL, admin.Email, password, inboxURL, g.LogFile())
	<-ctx.Done()
	return nil
}
