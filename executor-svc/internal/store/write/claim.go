package write

import (
	"context"
	"math"
	"math/rand/v2"
	"time"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/db"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/log"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/wait"
)

const (
	// maxReads bounds what a transaction remembers of its reads, and maxClaimed what a claim holds. Every commit
	// reads all claims.
	maxReads, maxClaimed = 100_000, 2000
	// claimTerm is how long a claim outlives its executor.
	claimTerm = 10 * time.Second
	// narrowStakes is how often a claim is widened to what was read, before it is for everything.
	narrowStakes = 4
)

// claim makes sure that a request which keeps losing finishes. Until it has, whoever would change what it has read in
// its attempts waits, in any executor, unless that one has an earlier claim. All other writers go on.
type claim struct {
	db     *db.DB
	id     int64
	reads  *log.Reads
	stakes int
	// stop ends the renewing.
	stop func()
}

// claimID ranks requests by their age. Clocks that disagree only make that less fair.
func claimID() int64 { return time.Now().UnixMilli()<<20 | rand.Int64N(1<<20) }

func (c *claim) staked() bool { return c.stop != nil }

// rank is above the ids of the claims that the request must respect.
func (c *claim) rank() int64 {
	if c.staked() {
		return c.id
	}
	return math.MaxInt64
}

const claimExpiry = `clock_timestamp() + $2::float8 * interval '1s'`

// stake adds some reads to the claim.
func (c *claim) stake(ctx context.Context, reads *log.Reads) error {
	if !c.staked() {
		c.reads = log.NewReads(maxClaimed)
		renewing, stop := context.WithCancel(context.Background())
		c.stop = stop
		go c.renew(renewing)
	}
	if c.stakes++; c.stakes > narrowStakes {
		c.reads.Everything()
	}
	c.reads.Sample(reads)
	// Under the lock, so that no commit is under way which has not seen it.
	return c.db.Exec(ctx, lockCommits(c.db), db.SQL(`INSERT INTO rosie.claim VALUES ($1::bigint, `+claimExpiry+`, $3::bigint[])
		ON CONFLICT (id) DO UPDATE SET expires = excluded.expires, reads = excluded.reads`, c.id, claimTerm.Seconds(), c.reads.Encode()))
}

func (c *claim) renew(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(claimTerm / 4):
			// A claim that lapses only costs its request another attempt.
			_ = c.exec(db.SQL(`UPDATE rosie.claim SET expires = `+claimExpiry+` WHERE id = $1::bigint`, c.id, claimTerm.Seconds()))
		}
	}
}

func (c *claim) release() {
	if c.staked() {
		c.stop()
		c.stop = nil
		go c.remove()
	}
}

// remove tries until the claim has expired anyway. An outage that ends the request also fails the first try, and other
// writers would then wait out the term after the server is back.
func (c *claim) remove() {
	for start := time.Now(); time.Since(start) < claimTerm; time.Sleep(100 * time.Millisecond) {
		err := c.exec(db.SQL(`DELETE FROM rosie.claim WHERE id = $1::bigint`, c.id))
		if err == nil || !pg.IsUnavailable(err) {
			return
		}
	}
}

func (c *claim) exec(statement db.Statement) error {
	ctx, cancel := context.WithTimeout(context.Background(), claimTerm/2)
	defer cancel()
	return c.db.Exec(ctx, statement)
}

// claimedError says that a transaction would change what another request has claimed.
type claimedError struct{ id int64 }

func (claimedError) Error() string { return "the transaction must wait for another" }

// claims is the live rows of rosie.claim, by id.
type claims map[int64]*log.Reads

func (c claims) read() db.Statement {
	return db.SQL(`SELECT id, reads FROM rosie.claim WHERE expires > clock_timestamp()`).Each(func(row [][]byte) error {
		reads := log.NewReads(maxReads)
		reads.Decode(pg.DecodeInt64s(row[1]))
		c[pg.DecodeInt64(row[0])] = reads
		return nil
	})
}

func (c claims) check(entry *log.Entry, rank int64) error {
	for id, reads := range c {
		if _, conflict := reads.Conflict(entry); conflict && id < rank {
			return claimedError{id}
		}
	}
	return nil
}

// awaitEarlierClaims waits for those that are there now and below a rank.
func awaitEarlierClaims(ctx context.Context, server *db.DB, rank int64) error {
	var ids []int64
	err := server.Query(ctx, db.SQL(`SELECT id FROM rosie.claim WHERE id < $1::bigint AND expires > clock_timestamp()`, rank).
		Each(func(row [][]byte) error {
			ids = append(ids, pg.DecodeInt64(row[0]))
			return nil
		}))
	if err != nil || len(ids) == 0 {
		return err
	}
	return awaitClaims(ctx, server, ids)
}

func awaitClaims(ctx context.Context, server *db.DB, ids []int64) error {
	defer wait.Begin(ctx, wait.Lock)()
	for pause := time.Millisecond; ; pause = min(2*pause, 100*time.Millisecond) {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pause):
		}
		var live bool
		err := server.Query(ctx, db.SQL(`
			SELECT EXISTS (SELECT FROM rosie.claim WHERE id = ANY ($1::bigint[]) AND expires > clock_timestamp())`, ids).Test(&live))
		if err != nil || !live {
			return err
		}
	}
}
