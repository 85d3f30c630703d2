package command

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/gatehouse/gatehouse/internal/adminrpc"
)

// A Run is one use of a command.
type Run struct {
	Target Target
	Args   []string

	ctx            context.Context
	cancel         context.CancelFunc
	host           Host
	needs          Needs
	connection     Connection
	json           bool
	stdin          io.Reader
	stdout, stderr io.Writer
}

// Post implements adminrpc.Conn. It connects on first use, so that a command
// that is refused beforehand opens nothing.
func (r *Run) Post(ctx context.Context, operation string, request []byte) (_ io.ReadCloser, err error) {
	if r.connection.Conn == nil {
		r.catchSignal()
		r.connection, err = r.host.Connect(ctx, r.Target, r.needs)
		for _, notice := range r.connection.Notices {
			r.Warn("%s", notice)
		}
		if err != nil {
			return nil, err
		}
	}
	return r.connection.Post(ctx, operation, request)
}

// catchSignal makes the first signal cancel the command's context, so that it can stop cleanly. A second signal, or one that comes
// before the command has connected, ends the process.
func (r *Run) catchSignal() {
	signalled, stop := signal.NotifyContext(r.ctx, os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(signalled, func() {
		stop()
		r.cancel()
	})
}

// ask runs an operation, and prints its answer as JSON or in words.
func ask[In, Out any](r *Run, op adminrpc.Op[In, Out], in In, inWords func(Out)) error {
	out, err := op.Call(r.ctx, r, in)
	if err != nil {
		return err
	}
	return Show(r, out, inWords)
}

// Show prints a result as JSON, or else in words.
func Show[T any](r *Run, result T, inWords func(T)) error {
	if r.json {
		return writeJSON(r.stdout, result, "\n")
	}
	inWords(result)
	return nil
}

// Say prints a line, with control characters escaped.
func (r *Run) Say(format string, args ...any) {
	fmt.Fprintln(r.stdout, escapeControls(fmt.Sprintf(format, args...)))
}

// Table prints rows with their columns lined up.
func (r *Run) Table(rows [][]string) {
	out := newTable(r.stdout)
	for _, cells := range rows {
		out.row(cells...)
	}
	out.flush()
}

// Warn prints a line to standard error.
func (r *Run) Warn(format string, args ...any) {
	fmt.Fprintln(r.stderr, escapeControls(fmt.Sprintf(format, args...)))
}
