package gate

import (
	"context"
	"crypto/tls"
	"net"
)

// A connection is a client's network connection, with a way to cancel the request that is using it.
type connection struct {
	net.Conn
	// cancel is nil if the connection has no cancellable context. Each request then makes its own.
	cancel context.CancelFunc
}

type connectionKey struct{}

// ConnContext is for http.Server's field of that name. It lets a gate close the connection of a request that it aborts.
func ConnContext(ctx context.Context, conn net.Conn) context.Context {
	if connectionOf(ctx) != nil { // another gate of this server came first
		return ctx
	}
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn() // closing the TLS layer writes an alert, which could block
	}
	c := &connection{Conn: conn}
	// We are not told when a connection ends, so under a cancellable parent this context would leak.
	if ctx.Done() == nil {
		ctx, c.cancel = context.WithCancel(ctx)
	}
	return context.WithValue(ctx, connectionKey{}, c)
}

func connectionOf(ctx context.Context) *connection {
	c, _ := ctx.Value(connectionKey{}).(*connection)
	return c
}
