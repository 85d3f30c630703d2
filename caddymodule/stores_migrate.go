package caddymodule

import (
	"context"
	"fmt"
	"io"
	"net"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/storage"
)

// migrateStores migrates only if the HTTP servers can listen. Caddy starts its apps in any
// order, and a start that failed afterwards would leave neither release able to serve.
func migrateStores(ctx context.Context, stores *storage.Stores, listen []string, logger *zap.Logger) error {
	needed, err := stores.NeedsMigration(ctx)
	if err != nil || !needed {
		return err
	}
	for _, address := range listen {
		if err := tryListening(ctx, address); err != nil {
			return fmt.Errorf("listening on %s: %w; the stored data was not migrated", address, err)
		}
	}
	return stores.Migrate(ctx, logger)
}

// listenAddresses is complete only once every app is provisioned.
func listenAddresses(web *caddyhttp.App) (addresses []string) {
	if web == nil {
		return nil
	}
	for _, server := range web.Servers {
		addresses = append(addresses, server.Listen...)
	}
	return addresses
}

// tryListening goes through Caddy, which shares a port with an HTTP app that has already started.
func tryListening(ctx context.Context, address string) error {
	parsed, err := caddy.ParseNetworkAddress(address)
	if err != nil {
		return err
	}
	if !strings.HasPrefix(parsed.Network, "tcp") {
		return nil // closing a Unix socket or an inherited descriptor would remove it
	}
	for offset := range parsed.PortRangeSize() {
		listener, err := parsed.Listen(ctx, offset, net.ListenConfig{})
		if err != nil {
			return err
		}
		if closer, ok := listener.(io.Closer); ok {
			_ = closer.Close()
		}
	}
	return nil
}
