package gate

import (
	"context"
	"crypto/tls"
	"net"
)

// A connection is a client's, with a way to cancel the request that is on it.
type connection struct {
	net.Conn
	// cancel is nil if each request must have a context of its own for that.
	cancel context.CancelFunc
}

type connectionKey struct{}

// ConnContext is for http.Server's field of that name. It lets a gate close the connection of a request that it ends.
func ConnContext(ctx context.Context, conn net.Conn) context.Context {
	if connectionOf(ctx) != nil { // another gate of this server came first
		return ctx
	}
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn() // saying goodbye in TLS could block
	}
	c := &connection{Conn: conn}
	// Nothing says when a connection ends, so a parent that can be cancelled would hold on to this context.
	if ctx.Done() == nil {
		ctx, c.cancel = context.WithCancel(ctx)
	}
	return context.WithValue(ctx, connectionKey{}, c)
}

func connectionOf(ctx context.Context) *connection {
	c, _ := ctx.Value(connectionKey{}).(*connection)
	return c
}
