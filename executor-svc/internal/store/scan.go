package store

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/block"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/sqlgen"
	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// Scan is a read of some quads of one predicate. A key is a subject, or with ByObject an object. The other is the other.
type Scan struct {
	Predicate int64
	ByObject  bool
	// Key, if not 0, is the only key.
	Key int64
	// IDs, if not nil, has the wanted keys in order, or with Key the wanted others. They must all be positive.
	IDs []int64
	// Where two of them are more than Gap apart, a block between may be passed over. Where they are more than Leap
	// apart, it is quicker to start again from the top of the index.
	Gap, Leap int64
	// Others, if not nil, has the wanted others.
	Others *table.Set
	// InGraph reports whether a graph's quads are wanted. With Merge, a triple in several of those comes once.
	InGraph func(id int64) bool
	Merge   bool
	// Columns names the key, the other and the graph, with "" for one that is not needed.
	Columns [3]string
	// First and Most are about how many quads the first batch and any other are drawn from.
	First, Most int
	// Record is told of each statement.
	Record func(sql string)
}

// BlocksSQL reads the blocks that overlap some spans. It goes through the index from each $3 to its $4, and on the way
// passes over the blocks that are not wanted. For that, $5 has the first place of each span and the one after its last, so
// a place in a span has an odd number of those up to it.
const BlocksSQL = `SELECT b.* FROM unnest($3::uuid[], $4::uuid[]) k (first, last), LATERAL (` +
	`SELECT low, high, data FROM rosie.block WHERE p = $1::bigint AND by_object = $2::boolean AND high BETWEEN first AND ` +
	`(SELECT high FROM rosie.block WHERE p = $1 AND by_object = $2 AND high >= last ORDER BY high LIMIT 1) ` +
	`AND width_bucket(high, $5::uuid[]) >= width_bucket(low, $5) | 1 ORDER BY high OFFSET 0) b`

// ReadsBlocks reports whether Scan may be used. A writer's may not: to read the notes is to conflict with all others.
func (s *Snapshot) ReadsBlocks() bool { return s.server != nil && s.freedom == Directed }

// Scan emits the wanted quads from the predicate's blocks, and from the index where those are not up to date. It
// reports false, having emitted nothing, if the blocks are of no use.
func (s *Snapshot) Scan(scan Scan, emit func(*table.Table) error) (done bool, err error) {
	written := s.notesOn(scan.Predicate)
	if written.anywhere {
		return false, nil
	}
	portal := s.wire.OpenPortal()
	defer s.wire.ClosePortal()
	var firsts, lasts, bounds [][16]byte
	for _, span := range scan.spans(scan.Leap) {
		firsts, lasts = append(firsts, span.Low.Bytes()), append(lasts, span.High.Bytes())
	}
	for _, span := range scan.spans(scan.Gap) {
		bounds = append(bounds, span.Low.Bytes(), span.High.Next().Bytes())
	}
	scan.Record(BlocksSQL)
	s.bind(portal, BlocksSQL, true, scan.Predicate, scan.ByObject, firsts, lasts, bounds)

	r := newScanReader(scan, written)
	defer r.close()
	rows := s.store.blockRows
	for blocks, more, first := scan.First/rows+1, true, true; more; blocks, first = min(4*blocks, scan.Most/rows+1), false {
		s.wire.Execute(portal, blocks)
		if more, err = s.exchange(r.take); err != nil || r.err != nil {
			return true, cmp.Or(err, r.err)
		}
		if first && (written.anywhere || !more && r.packed == 0) {
			return false, nil
		}
		if err := r.flush(emit); err != nil {
			return true, err
		}
	}
	if len(r.void) == 0 {
		return true, nil
	}
	statement := order{scan.Predicate, scan.ByObject}.quadsIn(scan.within(r.void))
	scan.Record(statement.SQL)
	return true, s.Run(statement, scan.First, func(t *table.Table) error {
		r.takeRows(t)
		return r.flush(emit)
	})
}

// spans returns spans that hold the wanted quads, and bridge gaps between the IDs up to a size.
func (scan *Scan) spans(gap int64) []block.Span {
	ids := scan.IDs
	span := func(first, last int64) block.Span {
		if scan.Key != 0 {
			return block.Span{Low: block.Place{Key: scan.Key, Other: first}, High: block.Place{Key: scan.Key, Other: last}}
		}
		return block.Span{Low: block.Place{Key: first}, High: block.Place{Key: last, Other: math.MaxInt64}}
	}
	if ids == nil {
		return []block.Span{span(0, math.MaxInt64-1)}
	}
	var spans []block.Span
	for start, i := 0, 1; i <= len(ids); i++ {
		if i == len(ids) || ids[i]-ids[i-1] > max(1, gap) {
			spans, start = append(spans, span(ids[start], ids[i-1])), i
		}
	}
	return spans
}

// within returns the parts of some spans that hold wanted quads.
func (scan *Scan) within(spans []block.Span) (parts []block.Span) {
	const worthAProbe = 8
	for _, wanted := range scan.spans(worthAProbe) {
		for len(spans) > 0 && spans[0].High.Compare(wanted.Low) < 0 {
			spans = spans[1:]
		}
		for _, span := range spans {
			if span.Low.Compare(wanted.High) > 0 {
				break
			}
			parts = append(parts, block.Span{
				Low:  slices.MaxFunc([]block.Place{span.Low, wanted.Low}, block.Place.Compare),
				High: slices.MinFunc([]block.Place{span.High, wanted.High}, block.Place.Compare),
			})
		}
	}
	return parts
}

// A span is read in three parts because an index scan does not stop at a bound on its third column, unless the second
// is fixed.
const quadsInSQL = `SELECT q.* FROM unnest($2::bigint[], $3::bigint[], $4::bigint[], $5::bigint[]) k (first, low, last, high), LATERAL (` +
	`(SELECT KEY, OTHER, g FROM rosie.quad WHERE p = $1::bigint AND KEY = first ` +
	`AND OTHER BETWEEN low AND CASE WHEN first = last THEN high ELSE 9223372036854775807 END ORDER BY OTHER, g) UNION ALL ` +
	`(SELECT KEY, OTHER, g FROM rosie.quad WHERE p = $1 AND KEY > first AND KEY < last AND first < last ORDER BY KEY, OTHER, g) UNION ALL ` +
	`(SELECT KEY, OTHER, g FROM rosie.quad WHERE p = $1 AND KEY = last AND OTHER <= high AND first < last ORDER BY OTHER, g)) q`

var (
	quadsBySubjectSQL = strings.NewReplacer("KEY", "s", "OTHER", "o").Replace(quadsInSQL)
	quadsByObjectSQL  = strings.NewReplacer("KEY", "o", "OTHER", "s").Replace(quadsInSQL)
)

// quadsIn returns the statement for the quads in some spans, in order, from the index.
func (o order) quadsIn(spans []block.Span) *sqlgen.Statement {
	var ends [4][]int64
	for _, span := range spans {
		for i, id := range [...]int64{span.Low.Key, span.Low.Other, span.High.Key, span.High.Other} {
			ends[i] = append(ends[i], id)
		}
	}
	statement := &sqlgen.Statement{SQL: quadsBySubjectSQL, Args: []any{o.p, ends[0], ends[1], ends[2], ends[3]}, Columns: algebra.Vars{"key", "other", "graph"}}
	if o.byObject {
		statement.SQL = quadsByObjectSQL
	}
	return statement
}
