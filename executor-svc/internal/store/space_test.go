package store

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/db"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/services/rdf"
)

const quickGrace = 500 * time.Millisecond

// leftOver counts the rows and the terms beyond those of the latest state's blocks.
const leftOver = `SELECT (SELECT count(*) FROM rosie.quad_block) - (SELECT count(*) FROM rosie.fence WHERE died IS NULL)
	+ (SELECT count(*) FROM rosie.packed_block) - (SELECT count(*) FROM rosie.fence WHERE died IS NULL AND ord < 2)
	+ (SELECT count(*) FROM rosie.log WHERE cardinality(s) + cardinality(dropped_ids) > 0)
	+ (SELECT count(term) FROM rosie.term_page, unnest(terms) term) - (SELECT coalesce(sum(size), 0) FROM rosie.fence WHERE died IS NULL AND ord = 5)
	+ (SELECT garbage FROM rosie.commit ORDER BY number DESC LIMIT 1)`

func TestSpaceComesBackByItself(t *testing.T) {
	r := open(t, Config{BlockKeys: 16, Grace: quickGrace})
	long := triple("a0", "p0", rdf.String(strings.Repeat("long", 1000)))
	kept, gone := numbered("a", 10, ""), append(numbered("b", 500, iri("g")), long)
	insert(t, r, slices.Concat(kept, gone)...)
	check(t, r.writes.Merge(t.Context()))
	update(t, r, gone, nil)
	eventually(t, "nothing is left over", func() bool { return ask[int](t, r, leftOver) == 0 })
	if got := ask[string](t, r, `SELECT concat_ws(' ', (SELECT count(term) FROM rosie.term_page, unnest(terms) term),
		(SELECT count(*) FROM rosie.term_page), (SELECT count(*) FROM rosie.long_term), (SELECT count(*) FROM rosie.allotment),
		(SELECT count(*) < 20 FROM rosie.quad_block))`); got != "23 2 0 2 t" {
		t.Errorf("the terms, pages, long terms, allotments and whether the blocks are few: %s", got)
	}
	insert(t, r, gone...)
	expectQuads(t, r, slices.Concat(kept, gone)...)
}

func TestASlowReaderKeepsItsSnapshot(t *testing.T) {
	reader := open(t, Config{BlockKeys: 16, BlockCache: 1, TermCache: 1, Grace: quickGrace})
	writer, quads := open(t, reader.config), numbered("a", 300, "")
	insert(t, writer, quads...)
	check(t, writer.writes.Merge(t.Context()))
	check(t, reader.Read(t.Context(), Reading{}, func(s *Snapshot) error {
		eventually(t, "it has a lease", func() bool { return ask[bool](t, writer, `SELECT EXISTS (SELECT FROM rosie.lease)`) })
		if used, _ := reader.cluster.Primary().Usage(); used > 1 {
			t.Errorf("%d connections are held", used)
		}
		update(t, writer, quads, nil)
		_, err := writer.Compact(t.Context())
		check(t, errors.Join(err, writer.writes.Merge(t.Context())))
		time.Sleep(3 * quickGrace)
		expectIn(t, s, quads...)
		return nil
	}))
	eventually(t, "nothing is left over", func() bool { return ask[int](t, writer, leftOver) == 0 })
}

func TestWhatIsSweptUnderAReaderIsAnError(t *testing.T) {
	writer := open(t, Config{Grace: quickGrace})
	// This one would take its lease far too late.
	reader := open(t, Config{DSN: writer.config.DSN, Grace: noUpkeep})
	insert(t, writer, numbered("a", 10, "")...)
	check(t, writer.writes.Merge(t.Context()))
	var errs []error
	err := reader.Read(t.Context(), Reading{Repeatable: func() bool { return true }}, func(s *Snapshot) error {
		if len(errs) == 0 {
			update(t, writer, numbered("a", 10, ""), nil)
			eventually(t, "nothing is left over", func() bool { return ask[int](t, writer, leftOver) == 0 })
		}
		_, err := scan(t.Context(), s, index.PSOG)
		errs = append(errs, err)
		return err
	})
	if err != nil || len(errs) != 2 || !errors.Is(errs[0], db.ErrStale) {
		t.Errorf("the attempts gave %v, and the read %v", errs, err)
	}
}

func TestCompactSparesWhatWritersUse(t *testing.T) {
	r := open(t, Config{Grace: noUpkeep})
	quads := numbered("a", 6, iri("g"))
	insert(t, r, quads...)
	update(t, r, quads[3:], nil)
	compact := func(want uint64) {
		t.Helper()
		if dropped, err := r.Compact(t.Context()); err != nil || dropped != want {
			t.Errorf("%d terms were dropped, not %d: %v", dropped, want, err)
		}
	}
	if attempts := interleave(t, r, changing(t.Context(), nil, quads[3:4]), func() { compact(6) }); attempts != 2 {
		t.Errorf("it took %d attempts", attempts)
	}
	compact(0)
	expectQuads(t, r, quads[:4]...)
}

func TestAnExecutorCatchesUpPastTheLog(t *testing.T) {
	writer := open(t, Config{BlockKeys: 4, Grace: quickGrace})
	sleeper := open(t, Config{DSN: writer.config.DSN, Grace: noUpkeep})
	insert(t, writer, numbered("a", 40, "")...)
	expectQuads(t, sleeper, numbered("a", 40, "")...)
	update(t, writer, numbered("a", 20, ""), numbered("b", 20, iri("g")))
	eventually(t, "nothing is left over", func() bool { return ask[int](t, writer, leftOver) == 0 })
	insert(t, writer, numbered("c", 2, "")...)
	expectQuads(t, sleeper, slices.Concat(numbered("a", 40, "")[20:], numbered("b", 20, iri("g")), numbered("c", 2, ""))...)
}

func TestCachesStayWithinTheirBudgets(t *testing.T) {
	writer, quads := open(t, Config{}), numbered("a", 20_000, "")
	insert(t, writer, quads...)
	check(t, writer.writes.Merge(t.Context()))
	small := open(t, Config{DSN: writer.config.DSN, BlockCache: 100 << 10, TermCache: 20 << 10})
	large := open(t, writer.config)
	for _, r := range []*Repository{small, large} {
		read := func() (misses int64) {
			before := r.caches.Blocks.Misses.Load() + r.caches.Pages.Misses.Load()
			check(t, r.Read(t.Context(), Reading{}, func(s *Snapshot) error {
				all, err := scan(t.Context(), s, index.POSG)
				none, other := scan(t.Context(), s, index.SPOG, iri("absent"))
				if len(setOf(all)) != len(quads) || len(none) > 0 {
					t.Errorf("got %d quads and %d", len(setOf(all)), len(none))
				}
				return errors.Join(err, other)
			}))
			return r.caches.Blocks.Misses.Load() + r.caches.Pages.Misses.Load() - before
		}
		if cold, warm := read(), read(); cold == 0 || (warm == 0) != (r == large) {
			t.Errorf("with %d bytes there were %d misses and then %d", r.config.BlockCache, cold, warm)
		}
		if blocks, pages := r.caches.Blocks.Size(), r.caches.Pages.Size(); blocks > r.config.BlockCache || pages > r.config.TermCache {
			t.Errorf("the caches have %d and %d bytes", blocks, pages)
		}
	}
}
