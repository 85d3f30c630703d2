// Package redisstore keeps package session's records in Redis: one server, Sentinel or Cluster.
//
// Every command and script touches one key, and a missing key never allows a request.
package redisstore

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"

	"github.com/gatehouse/gatehouse/internal/formats"
	"github.com/gatehouse/gatehouse/internal/session"
)

// callTimeout bounds each call, so that a silent Redis gets a prompt 503.
const callTimeout = 2 * time.Second

// ErrMisconfigured marks an error that waiting will not fix.
var ErrMisconfigured = errors.New("redis cannot be used")

// Config says where a store keeps its records, and whose they are.
type Config struct {
	URL, Prefix string
	// Installation is the id that is kept with the accounts.
	Installation string
}

// Store is a session.Store.
type Store struct {
	client       redis.UniversalClient
	prefix       string
	installation string
	now          func() time.Time
	// unreadable is set while the data is another release's or another installation's.
	unreadable atomic.Pointer[error]
}

// The client would print each failed dial on standard error, outside the log.
var silence = sync.OnceFunc(logging.Disable)

// Open returns a store that connects when it is first used.
func Open(config Config, now func() time.Time) (*Store, error) {
	connect, err := parseURL(config.URL)
	if err != nil {
		return nil, err
	}
	silence()
	return &Store{client: connect(), prefix: cmp.Or(config.Prefix, defaultPrefix), installation: config.Installation, now: now}, nil
}

// Close ends the connections.
func (s *Store) Close() error { return s.client.Close() }

// Ping implements session.Store. It writes, since nobody can sign in through a
// Redis that is full or has become a replica.
func (s *Store) Ping(ctx context.Context) error {
	if _, err := s.readMetadata(ctx); err != nil {
		return err
	}
	return s.call(ctx, func(ctx context.Context) error { return s.client.Set(ctx, s.prefix+"ping", "", time.Minute).Err() })
}

// NewPoller returns a check for a session.Lease. It empties the caches when Redis
// has lost its data, or may have while it did not answer.
func (s *Store) NewPoller(invalidations *session.Invalidations) func(context.Context) error {
	var last string
	return func(ctx context.Context) error {
		current, err := s.readMetadata(ctx)
		if err == nil && current != last {
			invalidations.InvalidateAll()
		}
		last = current
		return err
	}
}

func (s *Store) metadataKey() string { return s.prefix + "format" }

// InUse reports whether any installation has used the prefix.
func (s *Store) InUse(ctx context.Context) (used bool, err error) {
	err = s.call(ctx, func(ctx context.Context) error {
		found, err := s.client.Exists(ctx, s.metadataKey()).Result()
		used = found > 0
		return err
	})
	return used, err
}

// readMetadata checks and returns "FORMAT INSTALLATION GENERATION [OLDEST]". The generation
// is new whenever the data set is, and the two formats are those of formats.Version.
func (s *Store) readMetadata(ctx context.Context) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	metadata, err := s.client.Get(ctx, s.metadataKey()).Result()
	if errors.Is(err, redis.Nil) {
		metadata, err = s.createMarker(ctx)
	}
	if err != nil {
		return "", s.explain(err)
	}
	if err := s.checkMetadata(metadata); err != nil {
		s.unreadable.Store(&err)
		return "", err
	}
	s.unreadable.Store(nil)
	return metadata, nil
}

// createMarker returns another node's marker if that node was first.
func (s *Store) createMarker(ctx context.Context) (string, error) {
	metadata := fmt.Sprintf("%d %s %s", formats.Redis, s.installation, rand.Text())
	if err := s.client.SetNX(ctx, s.metadataKey(), metadata, 0).Err(); err != nil {
		return "", err
	}
	return s.client.Get(ctx, s.metadataKey()).Result()
}

func (s *Store) checkMetadata(metadata string) error {
	var parts [4]string
	copy(parts[:], strings.Split(metadata, " "))
	format, err := strconv.Atoi(parts[0])
	if err != nil || format < 1 {
		return fmt.Errorf("%w: it holds sessions in format %.20s, and this release reads format %d; upgrade Gatehouse", ErrMisconfigured, parts[0], formats.Redis)
	}
	version := formats.Version{Format: format}
	if oldest, err := strconv.Atoi(parts[3]); err == nil {
		version.MinCompatible = oldest
	}
	if err := version.Check(formats.Redis); err != nil {
		return fmt.Errorf("%w: it holds sessions %w", ErrMisconfigured, err)
	}
	if installation := parts[1]; installation != s.installation {
		return fmt.Errorf("%w: the prefix %q belongs to another installation; give each its own redis_prefix, "+
			"or give nodes of one installation the same postgres; if the other is gone for good, delete the key %q", ErrMisconfigured, s.prefix, s.metadataKey())
	}
	return nil
}

func (s *Store) explain(err error) error {
	var remedy string
	_, moved := redis.IsMovedError(err)
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	switch {
	case redis.IsAuthError(err):
		remedy = "check the user and the password in the URL"
	case redis.IsPermissionError(err):
		remedy = "allow the user the keys ~" + s.prefix + "* and the commands that the manual lists"
	case untrusted:
		remedy = "check the host's name, and name a private certificate authority with ?ca_file=PATH"
	case moved:
		if _, cluster := s.client.(*redis.ClusterClient); !cluster {
			remedy = "the server is part of a cluster, so begin the URL with redis+cluster://"
		}
	}
	if remedy == "" {
		return fmt.Errorf("redis: %w", err)
	}
	return fmt.Errorf("%w: %w; %s", ErrMisconfigured, err, remedy)
}

// call runs one operation within callTimeout, and turns a missing key into session.ErrNotFound.
func (s *Store) call(ctx context.Context, operation func(context.Context) error) error {
	if err := s.unreadable.Load(); err != nil {
		return *err
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	switch err := operation(ctx); {
	case errors.Is(err, redis.Nil):
		return session.ErrNotFound
	case err != nil:
		return s.explain(err)
	}
	return nil
}
