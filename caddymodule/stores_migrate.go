package caddymodule

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/formats"
	"github.com/gatehouse/gatehouse/internal/storage"
)

// migrateStores migrates only if this node looks able to serve afterwards. A migration can lock out
// the previous release, so a start that failed after it would leave neither release serving.
// Caddy starts its apps in any order, which is why the listen addresses are tried here.
func migrateStores(ctx context.Context, stores *storage.Stores, web *caddyhttp.App, logger *zap.Logger) error {
	format, err := stores.Format(ctx)
	if err != nil {
		return err
	}
	if format >= formats.Accounts {
		return nil
	}
	if err := stores.Sessions.Ping(ctx); err != nil {
		return fmt.Errorf("checking the session store: %w; the stored data was not migrated", err)
	}
	addresses, err := listenAddresses(web)
	if err != nil {
		return err
	}
	for _, address := range addresses {
		if err := tryListening(ctx, address); err != nil {
			return fmt.Errorf("listening on %s: %w; the stored data was not migrated", address, err)
		}
	}
	return stores.Migrate(ctx, logger)
}

// listenAddresses has one for each port, including the UDP ports of HTTP/3. It is complete only once every app is provisioned.
func listenAddresses(web *caddyhttp.App) (addresses []caddy.NetworkAddress, _ error) {
	if web == nil {
		return nil, nil
	}
	plainPort := strconv.Itoa(cmp.Or(web.HTTPPort, caddyhttp.DefaultHTTPPort))
	for _, server := range web.Servers {
		for i, listen := range server.Listen {
			parsed, err := caddy.ParseNetworkAddress(listen)
			if err != nil {
				return nil, err
			}
			protocols := server.Protocols
			if server.ListenProtocols != nil && server.ListenProtocols[i] != nil {
				protocols = server.ListenProtocols[i]
			}
			for _, address := range parsed.Expand() {
				usesTLS := len(server.TLSConnPolicies) > 0 && strconv.FormatUint(uint64(address.StartPort), 10) != plainPort
				if slices.Contains(protocols, "h1") || slices.Contains(protocols, "h2c") || usesTLS && slices.Contains(protocols, "h2") {
					addresses = append(addresses, address)
				}
				if ipVersion, isTCP := strings.CutPrefix(address.Network, "tcp"); isTCP && usesTLS && slices.Contains(protocols, "h3") {
					address.Network = "udp" + ipVersion
					addresses = append(addresses, address)
				}
			}
		}
	}
	return addresses, nil
}

// tryListening goes through Caddy, which shares a port with an HTTP app that has already started.
func tryListening(ctx context.Context, address caddy.NetworkAddress) error {
	if address.IsUnixNetwork() {
		return trySocket(address.Network, address.Host)
	}
	if !strings.HasPrefix(address.Network, "tcp") && !strings.HasPrefix(address.Network, "udp") {
		return nil // an inherited descriptor is open already, and must not be closed
	}
	listener, err := address.Listen(ctx, 0, net.ListenConfig{})
	if err != nil {
		return err
	}
	if closer, ok := listener.(io.Closer); ok {
		_ = closer.Close()
	}
	return nil
}

// trySocket listens on a socket beside the real one, because closing a listener on the real one would remove it.
// Its name is as long, since a socket's path has a short limit.
func trySocket(network, host string) error {
	path, _, _ := strings.Cut(host, "|")
	if strings.HasPrefix(path, "@") {
		return nil // an abstract socket has no file
	}
	if info, err := os.Lstat(path); err == nil && info.IsDir() {
		return errors.New("it is a directory")
	}
	folder, name := filepath.Split(path)
	listener, err := net.Listen(network, folder+strings.Repeat(rand.Text(), len(name))[:len(name)])
	if err != nil {
		return err
	}
	return listener.Close()
}
