package store

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/block"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/cache"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/db"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/dict"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/log"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/snapshot"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/write"
)

// host is what the repositories of a process share: the connections, the caches, the limits, and one loop for their upkeep.
type host struct {
	config  Config
	cluster *pg.Cluster
	caches  snapshot.Caches
	// largeLoads and largeWrites bound the memory of those taken together. A load waits for its repository's rewrite lock
	// after its turn here, and a write before, so they can't share one.
	largeLoads, largeWrites *semaphore.Weighted
	// main is the repository in the server's own schema.
	main *Repository

	mutex  sync.Mutex
	tended map[*instance]*tending
	chores errgroup.Group

	stop       context.CancelFunc
	background sync.WaitGroup
}

// maxChores is how many repositories get their upkeep at once.
const maxChores = 2

func newHost(config Config, cluster *pg.Cluster) *host {
	h := &host{
		config: config, cluster: cluster, tended: map[*instance]*tending{},
		largeLoads: semaphore.NewWeighted(maxLargeLoads), largeWrites: semaphore.NewWeighted(maxLargeLoads),
		caches: snapshot.Caches{Blocks: cache.New[block.Decoded](config.BlockCache), Pages: cache.New[dict.Page](config.TermCache)},
	}
	h.chores.SetLimit(maxChores)
	return h
}

func (h *host) start(ctx context.Context) {
	ctx, h.stop = context.WithCancel(context.WithoutCancel(ctx))
	context.AfterFunc(ctx, h.observeCaches())
	interval := min(h.config.Grace/10, 200*time.Millisecond)
	h.background.Go(func() { h.cluster.Poll(ctx, interval, h.tend) })
	if len(h.config.Standbys) > 0 {
		h.background.Go(func() { h.cluster.Poll(ctx, interval, h.pulse()) })
	}
}

func (h *host) close() {
	h.stop()
	h.background.Wait()
	_ = h.chores.Wait() // They log their own failures.
	h.cluster.Close()
}

// tending is a repository's state in the upkeep loop. Whoever has set busy owns the other fields.
type tending struct {
	*instance
	// exists reports whether the repository is known to be there still.
	exists func(context.Context) bool
	busy   atomic.Bool
	upkeep *write.Upkeep
	// settled is the commit after which there was nothing left to do.
	settled log.Position
}

func (h *host) adopt(r *Repository, exists func(context.Context) bool) {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	h.tended[r.instance] = &tending{instance: r.instance, exists: exists, upkeep: r.writes.Upkeep()}
}

func (h *host) release(r *Repository) {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	delete(h.tended, r.instance)
}

func (h *host) repositories() []*tending {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	return slices.Collect(maps.Values(h.tended))
}

// tend takes a step in the upkeep of each repository that has any to do. One that has none costs a comparison.
func (h *host) tend(ctx context.Context) {
	for _, t := range h.repositories() {
		seen := t.primary.Seen().Position
		if ctx.Err() != nil || t.busy.Load() || seen == t.settled && !t.upkeep.Expired() {
			continue
		}
		t.busy.Store(true)
		h.chores.Go(func() error {
			defer t.busy.Store(false)
			if t.exists(ctx) && t.upkeep.Step(ctx) {
				t.settled = seen
			}
			return nil
		})
	}
}

// pulse returns the task that counts the pulse up whenever another repository than the main one has new commits.
func (h *host) pulse() func(context.Context) {
	var marked int64
	return func(ctx context.Context) {
		var commits int64
		for _, t := range h.repositories() {
			if t.instance != h.main.instance {
				commits += t.primary.Seen().Number
			}
		}
		// After a failure the next round tries again.
		if commits != marked && h.main.primary.DB.Exec(ctx, db.SQL(`UPDATE rosie.catalog SET pulse = pulse + 1`)) == nil {
			marked = commits
		}
	}
}

// latestWrite names how far the primary has come, by the main repository's last commit and the pulse of the others.
func (h *host) latestWrite(ctx context.Context, conn *pgx.Conn) (string, error) {
	var number, nonce, pulse int64
	err := conn.QueryRow(ctx, h.main.schema.Qualify(`SELECT c.*, pulse FROM (`+log.LatestSQL+`) c, rosie.catalog`),
		pgx.QueryExecModeCacheDescribe).Scan(&number, &nonce, &pulse)
	return fmt.Sprint(number, nonce, pulse), err
}

func (h *host) hasWrite(ctx context.Context, conn *pgx.Conn, latest string) (has bool, err error) {
	var number, nonce, pulse int64
	if _, err := fmt.Sscan(latest, &number, &nonce, &pulse); err != nil {
		return false, err
	}
	err = conn.QueryRow(ctx, h.main.schema.Qualify(`SELECT (`+log.HasSQL+`) AND pulse >= $4::bigint FROM rosie.catalog`),
		pgx.QueryExecModeCacheDescribe, number, nonce, log.KeptCommits, pulse).Scan(&has)
	return has, err
}
