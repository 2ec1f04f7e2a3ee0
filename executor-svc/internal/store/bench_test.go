package store

import (
	"sync/atomic"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/services/rdf"
)

func BenchmarkCounters(b *testing.B) {
	for name, shape := range map[string]struct{ writers, counters int }{"alone": {1, 1}, "apart": {32, 32}, "shared": {32, 1}} {
		b.Run(name, func(b *testing.B) {
			r := open(b, Config{})
			insert(b, r, numbered("a", 5000, "")...)
			check(b, r.writes.Merge(b.Context()))
			b.ReportAllocs()
			b.ResetTimer()
			var done atomic.Int64
			var group errgroup.Group
			for writer := range shape.writers {
				group.Go(func() (err error) {
					for err == nil && done.Add(1) <= int64(b.N) {
						err = increment(b.Context(), r, string(rune('A'+writer%shape.counters)))
					}
					return err
				})
			}
			check(b, group.Wait())
		})
	}
}

func BenchmarkWarmRead(b *testing.B) {
	r := open(b, Config{})
	insert(b, r, numbered("a", 5000, "")...)
	check(b, r.writes.Merge(b.Context()))
	b.Run("point", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			check(b, r.Read(b.Context(), Reading{}, func(s *Snapshot) error {
				_, err := scan(b.Context(), s, index.SPOG, iri("a", 77))
				return err
			}))
		}
	})
	b.Run("1000 terms", func(b *testing.B) {
		ids, terms := make([]value.ID, 1000), make([]rdf.Term, 1000)
		for i := range ids {
			ids[i] = value.Stored(value.TagIRI, 0, int64(1+i*997%5000))
		}
		check(b, r.Read(b.Context(), Reading{}, func(s *Snapshot) (err error) {
			for b.Loop() && err == nil {
				err = s.Terms(b.Context(), ids, terms)
			}
			return err
		}))
	})
}
