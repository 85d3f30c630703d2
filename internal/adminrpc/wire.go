// Package adminrpc defines the operations that commands can ask of a gateway. The same bytes go to a running server or to a gateway that
// the command opens itself, so both behave alike.
//
// A request is one JSON value. Its answer is JSON lines: items, then an end or an error.
//
// A request is one JSON value. Its answer is JSON lines: items, then an end or an error.
package adminrpc

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/maintenance"
)

// maxRequest is above the largest batch of an import or a restore.
const maxRequest = 32 << 20

// A Gateway holds the services that the operations call.
type Gateway struct {
	Admin       *auth.Admin
	Maintenance *maintenance.Service
	// PublicURL names the site in a backup.
	PublicURL string
	// SpoolDir is where a backup waits to be fetched.
	SpoolDir string
	// Warnings are about the config, for doctor.
	Warnings []maintenance.Check
	// KeptCopies lists the copies of the bbolt file that migrations kept. It may be nil.
	KeptCopies func() []string
}

// A Conn carries requests to a gateway.
type Conn interface {
	Post(ctx context.Context, operation string, request []byte) (answer io.ReadCloser, err error)
}

// An Op takes an In, and answers with any number of Outs.
type Op[In, Out any] struct {
	name string
}

// None is the request or the answer of an operation that needs none.
type None struct{}

// An Error is a failure as it crosses the wire.
type Error struct {
	Code    errcode.Code `json:"error"`
	Message string       `json:"message"`
}

func (e *Error) Error() string { return e.Message }
func (e *Error) Unwrap() error { return e.Code }

type frame[Out any] struct {
	Item  *Out   `json:"item,omitempty"`
	End   bool   `json:"end,omitempty"`
	Error *Error `json:"failure,omitempty"`
}

var table = map[string]func(ctx context.Context, g *Gateway, request []byte, answer *json.Encoder) error{}

// defineList adds an operation to the table.
func defineList[In, Out any](name string, run func(ctx context.Context, g *Gateway, in In, emit func(Out) error) error) Op[In, Out] {
	table[name] = func(ctx context.Context, g *Gateway, request []byte, answer *json.Encoder) error {
		var in In
		decoder := json.NewDecoder(bytes.NewReader(request))
		decoder.DisallowUnknownFields() // an older server must not ignore an option such as a dry run
		if err := decoder.Decode(&in); err != nil {
			return fmt.Errorf("the gateway cannot read the request; is it the same release as this command? %w", err)
		}
		return run(ctx, g, in, func(out Out) error { return answer.Encode(frame[Out]{Item: &out}) })
	}
	return Op[In, Out]{name}
}

// define is defineList, for an operation with one answer.
func define[In, Out any](name string, run func(ctx context.Context, g *Gateway, in In) (Out, error)) Op[In, Out] {
	return defineList(name, func(ctx context.Context, g *Gateway, in In, emit func(Out) error) error {
		out, err := run(ctx, g, in)
		if err != nil {
			return err
		}
		return emit(out)
	})
}

// Serve runs one operation. The operation's error goes into the answer; Serve returns an error only if it cannot write that.
func (g *Gateway) Serve(ctx context.Context, operation string, request io.Reader, answer io.Writer) error {
	buffered := bufio.NewWriterSize(answer, 64<<10)
	encoder := json.NewEncoder(buffered)
	last := frame[None]{End: true}
	if err := g.run(ctx, operation, request, encoder); err != nil {
		last = frame[None]{Error: &Error{Code: errcode.Of(err), Message: err.Error()}}
	}
	// Flush runs even if Encode fails, so that the items before the last frame are sent.
	return errors.Join(encoder.Encode(last), buffered.Flush())
}

func (g *Gateway) run(ctx context.Context, operation string, request io.Reader, answer *json.Encoder) error {
	run, known := table[operation]
	if !known {
		return fmt.Errorf("the gateway has no operation %q; is it the same release as this command?", operation)
	}
	body, err := io.ReadAll(io.LimitReader(request, maxRequest+1))
	if err != nil {
		return err
	}
	if len(body) > maxRequest {
		return fmt.Errorf("the request is larger than %d MiB", maxRequest>>20)
	}
	return run(ctx, g, body, answer)
}

// Post implements Conn inside one process.
func (g *Gateway) Post(ctx context.Context, operation string, request []byte) (io.ReadCloser, error) {
	reader, writer := io.Pipe()
	answer := &pipedAnswer{reader, make(chan struct{})}
	go func() {
		defer close(answer.served)
		writer.CloseWithError(g.Serve(ctx, operation, bytes.NewReader(request), writer))
	}()
	return answer, nil
}

// A pipedAnswer's Close waits for the operation to end, so that the caller can then close the stores safely.
type pipedAnswer struct {
	*io.PipeReader
	served chan struct{}
}

func (a *pipedAnswer) Close() error {
	err := a.PipeReader.Close()
	<-a.served
	return err
}

// Each runs the operation, and hands over its answers as they come.
func (op Op[In, Out]) Each(ctx context.Context, conn Conn, in In, take func(Out) error) error {
	request, err := json.Marshal(in)
	if err != nil {
		return err
	}
	answer, err := conn.Post(ctx, op.name, request)
	if err != nil {
		return err
	}
	defer answer.Close()
	for decoder := json.NewDecoder(answer); ; {
		var next frame[Out]
		switch err := decoder.Decode(&next); {
		case err != nil:
			return fmt.Errorf("the gateway's answer broke off: %w", err)
		case next.Error != nil:
			return next.Error
		case next.End:
			return nil
		case next.Item == nil:
			return errors.New("the answer is not a gateway's")
		}
		if err := take(*next.Item); err != nil {
			return err
		}
	}
}

// Call is Each, for an operation with one answer.
func (op Op[In, Out]) Call(ctx context.Context, conn Conn, in In) (out Out, err error) {
	err = op.Each(ctx, conn, in, func(item Out) error {
		out = item
		return nil
	})
	return out, err
}
