// Package redisstore keeps package session's records in Redis.
//
// Every command and script touches one key, and a missing key never admits anyone.
package redisstore

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/gatehouse/gatehouse/internal/session"
)

const (
	format = "1"
	// Timeout bounds each call, so that a silent Redis gets a prompt 503.
	Timeout = 2 * time.Second
)

// ErrFormat means that another release wrote the data.
var ErrFormat = errors.New("unknown format")

// Store is a session.Store.
type Store struct {
	client redis.UniversalClient
	prefix string
	now    func() time.Time
	// unreadable is set while the data is in a format that this release must not touch.
	unreadable atomic.Pointer[error]
}

// CheckURL reports what is wrong with a URL, without repeating its password.
func CheckURL(rawURL string) error {
	_, err := parseURL(rawURL)
	return err
}

func parseURL(rawURL string) (*redis.Options, error) {
	options, err := redis.ParseURL(rawURL)
	if _, quotesURL := errors.AsType[*url.Error](err); quotesURL {
		err = errors.New("not a URL")
	}
	if err != nil {
		return nil, fmt.Errorf("%w; write it like redis://user:password@127.0.0.1:6379/0", err)
	}
	options.ContextTimeoutEnabled = true
	options.MaxRetries = -1 // a repeated write could count twice or lose a taken value
	options.DialerRetries = 1
	return options, nil
}

// Open returns a store that connects when it is first used.
func Open(rawURL string, now func() time.Time) (*Store, error) {
	options, err := parseURL(rawURL)
	if err != nil {
		return nil, err
	}
	return &Store{client: redis.NewClient(options), prefix: "gatehouse:", now: now}, nil
}

// Close ends the connections.
func (s *Store) Close() error { return s.client.Close() }

// Ping implements session.Store.
func (s *Store) Ping(ctx context.Context) error {
	_, err := s.generation(ctx)
	return err
}

// Watch returns a check for a session.Lease. It empties the caches when Redis
// has lost its data, or may have while it did not answer.
func (s *Store) Watch(revocations *session.Revocations) func(context.Context) error {
	var last string
	return func(ctx context.Context) error {
		current, err := s.generation(ctx)
		if err == nil && current != last {
			revocations.RevokeAll()
		}
		last = current
		return err
	}
}

// generation returns a value that is new whenever the data set is, after checking its format.
func (s *Store) generation(ctx context.Context) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, Timeout)
	defer cancel()
	key := s.prefix + "format"
	value, err := s.client.Get(ctx, key).Result()
	if errors.Is(err, redis.Nil) {
		if err = s.client.SetNX(ctx, key, format+" "+rand.Text(), 0).Err(); err == nil {
			value, err = s.client.Get(ctx, key).Result()
		}
	}
	if err != nil {
		return "", fmt.Errorf("redis: %w", err)
	}
	if found, _, _ := strings.Cut(value, " "); found != format {
		err := fmt.Errorf("redis: %w: it holds sessions in format %s, and this release reads format %s; upgrade Gatehouse", ErrFormat, found, format)
		s.unreadable.Store(&err)
		return "", err
	}
	s.unreadable.Store(nil)
	return value, nil
}

// call runs one operation within Timeout, and turns a missing key into session.ErrNotFound.
func (s *Store) call(ctx context.Context, operation func(context.Context) error) error {
	if err := s.unreadable.Load(); err != nil {
		return *err
	}
	ctx, cancel := context.WithTimeout(ctx, Timeout)
	defer cancel()
	switch err := operation(ctx); {
	case errors.Is(err, redis.Nil):
		return session.ErrNotFound
	case err != nil:
		return fmt.Errorf("redis: %w", err)
	}
	return nil
}
