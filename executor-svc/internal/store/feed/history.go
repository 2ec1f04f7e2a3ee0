package feed

import (
	"context"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/block"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/db"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/log"
	"github.com/rosie-sparql/rosie/services/fault"
)

// A watcher reads up to batchEntries entries at once, and stops after the one that brings it to batchQuads.
const batchEntries, batchQuads = 512, 20_000

const startAnew = "take a new dump, and watch from its token"

var errLost = fault.New(fault.Gone,
	"the repository lacks the commit of this token: it was lost in a failover or a restore, or made elsewhere; "+startAnew)

func (f *Feed) expired() error {
	return fault.New(fault.Gone, "changes after this token are older than the %v for which they are kept (--change-retention); "+startAnew, f.retention)
}

// readLog returns the next entries up to a head, with only their asserted quads. Those that have none may be missing.
func (w *watcher) readLog(ctx context.Context, head log.Position) (entries []*log.Entry, err error) {
	var exists, proven, replaying, old bool
	var latest, forgotten int64
	err = w.follower.DB.Query(ctx,
		db.SQL(`SELECT `+log.Exists, w.at.Number, w.at.Nonce).Test(&exists),
		db.SQL(`SELECT `+log.Exists, head.Number, head.Nonce).Test(&proven),
		db.SQL(`SELECT pg_is_in_recovery()`).Test(&replaying),
		db.SQL(`SELECT (SELECT max(number) FROM rosie.commit), forgotten FROM rosie.horizon`).Into(&latest, &forgotten),
		db.SQL(`
			SELECT `+log.AssertedColumns+`,
				(`+log.ChangesQuads+`) AND (SELECT at FROM rosie.commit c WHERE c.number = log.number) < now() - $5::float8 * interval '1s'
			FROM (
				SELECT *, sum(removals + additions) OVER (ORDER BY number) - removals - additions AS earlier
				FROM (SELECT * FROM rosie.log WHERE number > $1::bigint AND number <= $2::bigint ORDER BY number LIMIT $3::bigint) log) log
			WHERE earlier < $4::bigint ORDER BY number`,
			w.at.done(), head.Number, int64(batchEntries), int64(batchQuads), w.retention.Seconds()).Each(func(row [][]byte) error {
			e, err := log.DecodeAsserted(row)
			entries, old = append(entries, e), old || db.IsTrue(row[len(row)-1])
			return err
		}))
	switch {
	case err != nil:
		return nil, err
	case w.at.done() < forgotten:
		return nil, w.expired()
	case replaying && w.at.Number > latest:
		return nil, nil // The commit may yet come.
	case !exists:
		return nil, errLost
	case old:
		return nil, w.expired()
	case !proven:
		return nil, db.ErrStale
	}
	return entries, nil
}

// diffBulk visits the quads that a bulk commit removed, and then those that it added. A quad is among both if the commit
// only gave one of its terms another id, as when a small write added the same new term meanwhile.
func (w *watcher) diffBulk(ctx context.Context, commit log.Position, visit func(quads []index.Quad, removed bool) error) error {
	before, after, err := w.treesAround(ctx, commit)
	if err != nil {
		return err
	}
	view := func(tree *block.Tree) *block.View {
		return &block.View{Tree: tree, Cache: w.follower.Caches.Blocks, Source: w.follower.DB, Packed: true}
	}
	var quads []index.Quad
	for _, removed := range [...]bool{true, false} {
		if removed && before.Stored() == 0 && !before.HasPatches() {
			continue
		}
		err := block.Diff(ctx, view(before), view(after), index.Key{}, block.End, func(changes []block.Change) error {
			quads = quads[:0]
			for _, change := range changes {
				if change.Remove == removed {
					quads = append(quads, index.PSOG.Quad(change.Key))
				}
			}
			return visit(quads, removed)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// treesAround returns PSOG before and after a bulk commit, with empty blocks in the place of those that it left alone.
// There the log alone makes the difference, since the commit rewrote every block that the log it merged had changed.
func (w *watcher) treesAround(ctx context.Context, commit log.Position) (before, after *block.Tree, err error) {
	const generation = `(SELECT generation FROM rosie.commit WHERE number = $1::bigint)`
	var exists bool
	var merged, forgotten int64
	var retired, made []block.Fence
	var earlier, later []block.Change
	err = w.follower.DB.Query(ctx,
		db.SQL(`SELECT `+log.Exists, commit.Number, commit.Nonce).Test(&exists),
		db.SQL(`SELECT c.merged, forgotten FROM rosie.commit c, rosie.horizon WHERE number = $1::bigint`, commit.Number).Into(&merged, &forgotten),
		db.SQL(`SELECT `+block.FenceColumns+` FROM rosie.fence WHERE ord = 0 AND died = `+generation, commit.Number).Each(appendFence(&retired)),
		db.SQL(`SELECT `+block.FenceColumns+` FROM rosie.fence WHERE ord = 0 AND born = `+generation+` AND (died IS NULL OR died > `+generation+`)`,
			commit.Number).Each(appendFence(&made)),
		db.SQL(`SELECT `+log.AssertedColumns+` FROM rosie.log
			WHERE number > (SELECT merged FROM rosie.commit WHERE number = $1::bigint - 1) AND number <= $1::bigint ORDER BY number`,
			commit.Number).Each(func(row [][]byte) error {
			e, err := log.DecodeAsserted(row)
			if err != nil {
				return err
			}
			if e.Number < commit.Number {
				earlier = e.Deltas[index.Asserted].AppendChanges(earlier, index.PSOG)
			}
			if e.Number > merged {
				later = e.Deltas[index.Asserted].AppendChanges(later, index.PSOG)
			}
			return nil
		}))
	switch {
	case err != nil:
		return nil, nil, err
	case !exists:
		return nil, nil, db.ErrStale // The watcher's next call finds out what has become of its own token.
	case commit.Number <= forgotten:
		return nil, nil, w.expired()
	}
	return block.Sparse(retired).Patch(earlier), block.Sparse(made).Patch(later), nil
}

func appendFence(fences *[]block.Fence) func(row [][]byte) error {
	return func(row [][]byte) error {
		fence, err := block.DecodeFence(row)
		*fences = append(*fences, fence)
		return err
	}
}
