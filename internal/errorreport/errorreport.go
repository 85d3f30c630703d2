// Package errorreport sends what is logged at error level to Sentry.
package errorreport

import (
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/getsentry/sentry-go"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/gatehouse/gatehouse/internal/flood"
)

const (
	// An outage fails every request in the same way, and must not use up the operator's quota.
	maxRepeats   = 3
	maxPerMinute = 30

	flushTimeout = 2 * time.Second
)

// Options are what a Reporter needs.
type Options struct {
	DSN string
	// Providers holds the names that a route can be tagged with.
	Providers []string
	// Secrets are removed from every report, beside all that looks like one.
	Secrets []string
	Now     func() time.Time
}

// A Reporter sends in the background, and drops what Sentry does not take.
type Reporter struct {
	options Options
	client  *sentry.Client
	scrub   func(string) string
	reports *flood.Filter[subject]
}

// A subject is what Sentry groups reports by.
type subject struct {
	message, route, provider string
}

// CheckDSN does not repeat the DSN in its error, since it holds a key.
func CheckDSN(dsn string) error {
	if _, err := sentry.NewDsn(dsn); err != nil {
		return errors.New("it is not a DSN like https://KEY@o1.ingest.sentry.io/PROJECT; copy it from the project's Client Keys in Sentry")
	}
	return nil
}

// New returns a reporter. It does no I/O.
func New(options Options) (*Reporter, error) {
	if err := CheckDSN(options.DSN); err != nil {
		return nil, err
	}
	client, err := sentry.NewClient(sentry.ClientOptions{
		Dsn: options.DSN, Release: release(), DisableClientReports: true,
		// These would add the machine's details, and source lines.
		Integrations: func([]sentry.Integration) []sentry.Integration { return nil },
		BeforeSend: func(event *sentry.Event, _ *sentry.EventHint) *sentry.Event {
			event.ServerName = ""
			return event
		},
	})
	if err != nil {
		return nil, fmt.Errorf("starting the Sentry client: %w", err)
	}
	return &Reporter{options: options, client: client, scrub: newScrubber(options.Secrets), reports: flood.NewFilter[subject](maxRepeats, maxPerMinute)}, nil
}

// release is never empty, or the client would run git to find one.
func release() string {
	if build, ok := debug.ReadBuildInfo(); ok {
		for _, module := range append(build.Deps, &build.Main) {
			if strings.HasSuffix(module.Path, "/gatehouse") {
				return "gatehouse@" + module.Version
			}
		}
	}
	return "gatehouse"
}

// Watch returns a logger that also reports its errors.
func (r *Reporter) Watch(logger *zap.Logger) *zap.Logger {
	return logger.WithOptions(zap.WrapCore(func(log zapcore.Core) zapcore.Core { return zapcore.NewTee(log, core{reporter: r}) }))
}

// Close sends what is waiting, if Sentry answers soon.
func (r *Reporter) Close() {
	flushed := r.client.Flush(flushTimeout)
	if flushed {
		r.client.Close()
		return
	}
	go r.client.Close() // it waits again, which must not hold up a reload
}

// report reads three fields by name. No other, such as a user's id or email address, can reach Sentry.
func (r *Reporter) report(message string, fields []zapcore.Field) {
	about, cause := subject{message: message}, message
	for _, field := range fields {
		err, isError := field.Interface.(error)
		switch {
		case field.Key == "route":
			about.route = field.String
		case field.Key == "provider":
			about.provider = field.String
		case field.Key == "error" && isError:
			cause = err.Error()
		}
	}
	if about.provider == "" {
		about.provider = r.providerOf(about.route)
	}
	if dropped := r.reports.Offer(about, r.options.Now()); dropped > 0 {
		return
	}
	event := sentry.NewEvent()
	event.Level, event.Logger, event.Fingerprint = sentry.LevelError, "gatehouse", []string{message, about.route, about.provider}
	event.Exception = []sentry.Exception{{Type: message, Value: r.scrub(cause)}}
	for name, value := range map[string]string{"route": about.route, "provider": about.provider} {
		if value != "" {
			event.Tags[name] = value
		}
	}
	r.client.CaptureEvent(event, nil, nil)
}

// providerOf reads a route such as /auth/google/callback.
func (r *Reporter) providerOf(route string) string {
	segments := strings.Split(route, "/")
	if n := len(segments); n > 2 && slices.Contains(r.options.Providers, segments[n-2]) {
		return segments[n-2]
	}
	return ""
}

// A core is a zapcore.Core that writes to a Reporter.
type core struct {
	reporter *Reporter
	fields   []zapcore.Field
}

func (core) Enabled(level zapcore.Level) bool { return level >= zapcore.ErrorLevel }
func (core) Sync() error                      { return nil }

func (c core) With(fields []zapcore.Field) zapcore.Core {
	return core{reporter: c.reporter, fields: slices.Concat(c.fields, fields)}
}

func (c core) Check(entry zapcore.Entry, checked *zapcore.CheckedEntry) *zapcore.CheckedEntry {
	if c.Enabled(entry.Level) {
		return checked.AddCore(entry, c)
	}
	return checked
}

func (c core) Write(entry zapcore.Entry, fields []zapcore.Field) error {
	c.reporter.report(entry.Message, slices.Concat(c.fields, fields))
	return nil
}
