package main

import (
	"fmt"
	"net"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/standin/idp"
	"github.com/gatehouse/gatehouse/internal/standin/inbox"
)

// To a browser, loopback is a different site from localhost, as a real provider would be.
const loopback = "127.0.0.1"

const usualPort = 9080

// admin is on every stand-in's consent page, which lets a visitor try account linking.
var admin = idp.DefaultPeople()[0]

// choosePort tests that the port is free, because Caddy would silently share a port with another Caddy.
func choosePort(asked int) (int, error) {
	if asked != 0 {
		return tryPort(asked)
	}
	if port, err := tryPort(usualPort); err == nil {
		return port, nil
	}
	return tryPort(0)
}

func tryPort(port int) (int, error) {
	listener, err := net.Listen("tcp", net.JoinHostPort(loopback, strconv.Itoa(port)))
	if err != nil {
		return 0, fmt.Errorf("choose another --port: %w", err)
	}
	return listener.Addr().(*net.TCPAddr).Port, listener.Close()
}

// serve serves until the process ends, and returns the URL.
func serve(handler http.Handler) (string, error) {
	listener, err := net.Listen("tcp", loopback+":0")
	if err != nil {
		return "", err
	}
	server := &http.Server{Handler: handler, ReadHeaderTimeout: time.Minute}
	go func() { _ = server.Serve(listener) }()
	return "http://" + listener.Addr().String(), nil
}

// startProviders returns the stand-ins' Caddyfile blocks.
func startProviders(gatewayURL string) (string, error) {
	var blocks strings.Builder
	for _, p := range []struct {
		kind     idp.Kind
		name     string
		settings []string
	}{
		{idp.Google, "google", nil},
		{idp.GitHub, "github", nil},
		{idp.Apple, "apple", nil},
		{idp.OIDC, "corp", []string{`label "Acme SSO"`, "group staff staff"}},
	} {
		server, err := idp.Start(p.kind, idp.Config{
			Host: loopback, RedirectURLs: []string{gatewayURL + "/auth/" + p.name + "/callback"}, AllowLocalRedirects: true,
		})
		if err != nil {
			return "", err
		}
		blocks.WriteString(server.Caddyfile(p.name, p.settings...))
	}
	return blocks.String(), nil
}

func startInbox() (pageURL, smtpURL string, err error) {
	box := inbox.New()
	smtp, err := box.ListenSMTP(inbox.SMTPOptions{})
	if err != nil {
		return "", "", err
	}
	pageURL, err = serve(box.Page())
	return pageURL, smtp.URL(), err
}
