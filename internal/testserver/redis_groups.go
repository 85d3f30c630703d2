package testserver

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

// A SentinelGroup is a Redis primary, its replica, and a Sentinel that promotes
// the replica when the primary is killed.
type SentinelGroup struct {
	Primary, Replica, Sentinel *RedisServer
}

// Sentinel starts a group for this test, and waits until it could fail over.
func Sentinel(t testing.TB) *SentinelGroup {
	t.Helper()
	g := &SentinelGroup{Primary: Redis(t, "--repl-diskless-sync-delay", "0")}
	g.Replica = Redis(t, "--replicaof", "127.0.0.1", strconv.Itoa(g.Primary.port))
	Eventually(t, "the replica to catch up", func() bool { return strings.Contains(g.Replica.Do("INFO replication"), "master_link_status:up") })

	config := filepath.Join(t.TempDir(), "sentinel.conf")
	text := fmt.Sprintf("sentinel monitor main 127.0.0.1 %d 1\nsentinel down-after-milliseconds main 2000\nsentinel failover-timeout main 5000\n", g.Primary.port)
	if err := os.WriteFile(config, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	g.Sentinel = &RedisServer{t: t, port: FreePort(t)}
	g.Sentinel.args = []string{config, "--sentinel", "--bind", "127.0.0.1", "--port", strconv.Itoa(g.Sentinel.port)}
	t.Cleanup(g.Sentinel.Kill)
	g.Sentinel.Start()
	Eventually(t, "Sentinel to find the replica", func() bool { return strings.Contains(g.Sentinel.Do("INFO sentinel"), "slaves=1") })
	return g
}

// AwaitPromotion waits until the replica is the primary. It ignores errors, because Sentinel disconnects a replica's clients as it promotes it.
func (g *SentinelGroup) AwaitPromotion(t testing.TB) {
	t.Helper()
	Eventually(t, "the promotion", func() bool {
		reply, _ := g.Replica.ask("INFO replication")
		return strings.Contains(reply, "role:master")
	})
}

// URL is the group's address, as Gatehouse takes it.
func (g *SentinelGroup) URL() string {
	return "redis+sentinel://" + g.Sentinel.Addr() + "?master_name=main"
}

// RedisCluster starts three primaries that share the slots, and returns their address as Gatehouse takes it.
func RedisCluster(t testing.TB) (url string, shards []*RedisServer) {
	t.Helper()
	var firstBus string
	for _, slots := range []string{"0 5460", "5461 10922", "10923 16383"} {
		bus := strconv.Itoa(FreePort(t))
		shard := Redis(t, "--cluster-enabled", "yes", "--cluster-port", bus)
		shard.Do("CLUSTER ADDSLOTSRANGE " + slots)
		if shards = append(shards, shard); firstBus == "" {
			firstBus = bus
		} else {
			shard.Do(fmt.Sprintf("CLUSTER MEET 127.0.0.1 %d %s", shards[0].port, firstBus))
		}
	}
	for _, shard := range shards {
		Eventually(t, "the cluster to form", func() bool { return strings.Contains(shard.Do("CLUSTER INFO"), "cluster_state:ok") })
	}
	return "redis+cluster://" + shards[0].Addr() + "?addr=" + shards[1].Addr(), shards
}
