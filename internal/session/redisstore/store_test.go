package redisstore

import (
	"crypto/x509"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/session/sessiontest"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

// aclRules are those that docs/stores.md gives.
const aclRules = "+@connection +get +set +getdel +del +exists +incrby +pttl +pexpire +zadd +zrange +zrem +zremrangebyscore +eval +evalsha"

func open(t *testing.T, config Config) *Store {
	t.Helper()
	store, err := Open(config, time.Now)
	must(t, err)
	t.Cleanup(func() { _ = store.Close() })
	return store
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func expectSetUpError(t *testing.T, err error, remedy string) {
	t.Helper()
	if !errors.Is(err, ErrMisconfigured) || !strings.Contains(err.Error(), remedy) || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("got %v; want ErrSetUp with %q", err, remedy)
	}
}

func TestOneServer(t *testing.T) {
	t.Parallel()
	sessiontest.Run(t, open(t, Config{URL: testserver.Redis(t).URL()}))
}

func TestSentinel(t *testing.T) {
	t.Parallel()
	sessiontest.Run(t, open(t, Config{URL: testserver.Sentinel(t).URL()}))
}

func TestCluster(t *testing.T) {
	t.Parallel()
	url, shards := testserver.RedisCluster(t)
	store, refusals := open(t, Config{URL: url}), 0
	for _, shard := range shards {
		if _, err := open(t, Config{URL: shard.URL()}).InUse(t.Context()); err != nil {
			expectSetUpError(t, err, "redis+cluster://")
			refusals++
		}
	}
	if refusals != len(shards)-1 {
		t.Errorf("%d shards refused a client that knows no cluster", refusals)
	}
	sessiontest.Run(t, store)
}

func TestTLSAndAUserConfinedToThePrefix(t *testing.T) {
	t.Parallel()
	cert, key := testserver.Certificate(t)
	port := testserver.FreePort(t)
	server := testserver.Redis(t, "--tls-port", fmt.Sprint(port), "--tls-cert-file", cert, "--tls-key-file", key, "--tls-ca-cert-file", cert)
	server.Do("ACL SETUSER gate on >hunter2 ~acme:* " + aclRules)
	url := fmt.Sprintf("rediss://gate:hunter2@127.0.0.1:%d?cert_file=%s&key_file=%s", port, cert, key)
	trusting := url + "&ca_file=" + cert

	_, _ = x509.SystemCertPool() // loading it can take longer than callTimeout
	expectSetUpError(t, open(t, Config{URL: url, Prefix: "acme:"}).Ping(t.Context()), "ca_file")
	expectSetUpError(t, open(t, Config{URL: trusting}).Ping(t.Context()), "~gatehouse:*")
	expectSetUpError(t, open(t, Config{URL: strings.Replace(trusting, "hunter2", "hunter22", 1)}).Ping(t.Context()), "password")
	sessiontest.Run(t, open(t, Config{URL: trusting, Prefix: "acme:"}))
}

func TestAPrefixBelongsToOneInstallationAndOneFormat(t *testing.T) {
	server, live := testserver.Redis(t), sessiontest.Sample("ada", time.Hour)
	first, second := open(t, Config{URL: server.URL(), Installation: "one"}), open(t, Config{URL: server.URL(), Installation: "two"})
	must(t, errors.Join(first.Ping(t.Context()), first.Create(t.Context(), live)))
	expectSetUpError(t, second.Ping(t.Context()), "its own redis_prefix")
	_, err := second.Get(t.Context(), live.ID)
	expectSetUpError(t, err, "another installation")
	must(t, open(t, Config{URL: server.URL(), Prefix: "two:", Installation: "two"}).Ping(t.Context()))

	server.Do("DEL gatehouse:format")
	must(t, second.Ping(t.Context()))
	server.Do(`SET gatehouse:format "2 one x"`)
	expectSetUpError(t, first.Ping(t.Context()), "format 2, and this release reads format 1")
	for _, metadata := range []string{"3 one x 2", "3 one x 0", "3 one x y", "new one x 1"} {
		server.Do(fmt.Sprintf("SET gatehouse:format %q", metadata))
		expectSetUpError(t, first.Ping(t.Context()), "upgrade Gatehouse")
	}

	server.Do(`SET gatehouse:format "2 one x 1"`)
	must(t, first.Ping(t.Context()))
	expectSetUpError(t, second.Ping(t.Context()), "another installation")
	if metadata := server.Do("GET gatehouse:format"); metadata != "2 one x 1" {
		t.Errorf("a neighbouring release's marker became %q", metadata)
	}
}

func TestTheCachesAreEmptiedWhenRedisMayHaveLostItsData(t *testing.T) {
	t.Parallel()
	server, invalidations := testserver.Redis(t), session.NewInvalidations()
	check := open(t, Config{URL: server.URL()}).NewPoller(invalidations)
	expect := func(after string, emptied bool) {
		t.Helper()
		generation := invalidations.Current()
		testserver.Eventually(t, "a check to pass", func() bool { return check(t.Context()) == nil })
		if (invalidations.Current() != generation) != emptied {
			t.Fatalf("after %s, emptied is not %t", after, emptied)
		}
	}
	expect("the start", true)
	expect("nothing", false)
	server.Flush()
	expect("a flush", true)
	server.Pause()
	testserver.Eventually(t, "a check to time out", func() bool { return check(t.Context()) != nil })
	server.Resume()
	expect("a silence", true)
}

func TestAFullRedisStillReadsAndDeletesButIsNotReady(t *testing.T) {
	server, live := testserver.Redis(t), sessiontest.Sample("ada", time.Hour)
	store := open(t, Config{URL: server.URL()})
	must(t, errors.Join(store.Ping(t.Context()), store.Create(t.Context(), live)))
	server.Do("CONFIG SET maxmemory 1")
	if store.Ping(t.Context()) == nil || store.Create(t.Context(), sessiontest.Sample("ada", time.Hour)) == nil {
		t.Error("a full Redis took a write")
	}
	_, err := store.Get(t.Context(), live.ID)
	must(t, errors.Join(err, store.Delete(t.Context(), live.User, live.ID)))
}

func TestPendingValuesAreBounded(t *testing.T) {
	store, value := open(t, Config{URL: testserver.Redis(t).URL()}), make([]byte, 1<<20)
	for range maxPendingBytesPerMinute / len(value) {
		must(t, store.Put(t.Context(), secret.Hash("a"), value, time.Minute))
	}
	if err := store.Put(t.Context(), secret.Hash("a"), value, time.Minute); !errors.Is(err, session.ErrFull) {
		t.Fatal(err)
	}
}

func TestURLs(t *testing.T) {
	for url, cause := range map[string]string{
		"redis://u:hunter2@db:6379/3":                              "",
		"unix:///run/redis.sock":                                   "",
		"redis://a:26379?master_name=m&addr=b:26379":               "",
		"rediss+sentinel://a:26379?master_name=m&password=hunter2": "",
		"rediss+cluster://u:hunter2@a:6379":                        "",
		"redis://a:6379?addr=b:6379":                               "",
		"db:6379":                                                  "scheme",
		"redis+ring://a":                                           "no scheme redis+ring",
		"redis://u:hunter2%zz@db":                                  "percent-encode",
		"redis://u:1/hunter2@db":                                   "percent-encode",
		"redis://u:hunter2@db?pool=2":                              "pool",
		"redis+sentinel://a:26379":                                 "master_name",
		"redis+cluster://a?route_randomly=true":                    "replica",
		"redis://db?ca_file=ca.pem":                                "need rediss",
		"rediss://db?ca_file=missing.pem":                          "missing.pem",
		"rediss://db?ca_file=url.go":                               "no PEM",
		"rediss://db?cert_file=url.go":                             "key_file",
	} {
		err := CheckURL(url)
		if (err == nil) != (cause == "") || !strings.Contains(fmt.Sprint(err), cause) || strings.Contains(fmt.Sprint(err), "hunter2") {
			t.Errorf("%s: got %v; want %q", url, err, cause)
		}
	}
	for _, prefix := range []string{"", "{acme}:", "a b", "*", strings.Repeat("a", 65)} {
		if CheckPrefix(prefix) == nil {
			t.Errorf("the prefix %q was accepted", prefix)
		}
	}
}
