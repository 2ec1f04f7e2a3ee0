package store

import (
	"context"
	"slices"
	"strconv"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
	"github.com/rosie-sparql/rosie/executor-svc/internal/xsd"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
)

const (
	// sharedAttempts is how often a write is tried beside others before it runs alone.
	sharedAttempts = 2
	// A statement carries at most so many quads, and ends with the quad whose terms reach so many bytes.
	batchQuads = 10_000
	batchBytes = 8 << 20
)

// Writer changes data in one transaction, and sees its own changes.
type Writer struct {
	store *Store
	conn  *pgx.Conn
	// sole is whether all other writers are locked out.
	sole bool
	// changed counts the quads that it has added and removed.
	changed uint64
}

// Write runs work in a serializable transaction, and commits unless it fails. After a conflict with another writer it
// runs work again from the start, so work must return the errors that it gets and have no other effects.
// It returns the write's token.
func (s *Store) Write(ctx context.Context, work func(*Writer) error) (token string, err error) {
	for attempt := 0; ; attempt++ {
		// No isolation level spans the nodes of Citus.
		begin, sole := beginSharedWrite, attempt >= sharedAttempts || s.sharded
		if sole {
			begin = beginSoleWrite
		}
		err := s.transact(ctx, begin, func(conn *pgx.Conn) (err error) {
			w := &Writer{store: s, conn: conn, sole: sole}
			if err = work(w); err == nil {
				token, err = w.sign(ctx)
			}
			return err
		})
		if state := pg.SQLState(err); sole || state != pg.StateSerialization && state != pg.StateDeadlock {
			if err == nil && s.tinyBlocks {
				s.settle(ctx, false, true)
			}
			return token, pg.Classify(err)
		}
	}
}

// Insert adds quads, and returns how many were not there.
func (w *Writer) Insert(ctx context.Context, quads []rdf.Quad) (uint64, error) {
	return inBatches(quads, func(batch []rdf.Quad) (uint64, error) {
		terms, err := listTerms(batch)
		if err == nil {
			err = w.addTerms(ctx, terms)
		}
		if err != nil {
			return 0, err
		}
		return w.insertIDs(ctx, terms.columns())
	})
}

// Delete removes quads, and returns how many were there.
func (w *Writer) Delete(ctx context.Context, quads []rdf.Quad) (uint64, error) {
	return inBatches(quads, func(batch []rdf.Quad) (uint64, error) {
		terms, err := listTerms(batch)
		if err == nil {
			err = w.findTerms(ctx, terms)
		}
		if err != nil {
			return 0, err
		}
		ids := terms.columns()
		statement := w.store.form(`DELETE FROM rosie.quad WHERE ctid = ANY (ARRAY(`+findQuads+`))`, shardedDelete)
		return w.change(ctx, statement, "-", ids[0], ids[1], ids[2], ids[3])
	})
}

// Clear removes all quads of some graphs, and returns how many there were.
func (w *Writer) Clear(ctx context.Context, graphs *algebrav1.Graphs) (uint64, error) {
	condition, args := graphCondition(graphs)
	return w.change(ctx, `DELETE FROM rosie.quad WHERE `+condition, "-", args...)
}

// HasGraph reports whether a graph has a quad. The empty term is the default graph.
func (w *Writer) HasGraph(ctx context.Context, graph rdf.Term) (bool, error) {
	return w.store.hasQuads(ctx, w.conn, &algebrav1.Graphs{DefaultGraph: graph == "", Named: string(graph)})
}

func (s *Store) hasQuads(ctx context.Context, conn *pgx.Conn, graphs *algebrav1.Graphs) (found bool, err error) {
	condition, args := graphCondition(graphs)
	if !graphs.GetDefaultGraph() {
		// Without an order, PostgreSQL may hope for an early match in a scan of the table.
		condition += ` ORDER BY g`
	}
	sql := s.qualify(`SELECT count(*) > 0 FROM (SELECT g FROM rosie.quad WHERE ` + condition + ` LIMIT 1) q`)
	err = conn.QueryRow(ctx, sql, append([]any{planAnew}, args...)...).Scan(&found)
	return found, err
}

// graphCondition returns the condition that a quad is in some graphs, with its arguments.
func graphCondition(graphs *algebrav1.Graphs) (condition string, args []any) {
	switch {
	case graphs.GetAllNamed():
		condition = `g <> 0`
	case graphs.GetNamed() != "":
		// The first test lets PostgreSQL use the partial index.
		condition = `g <> 0 AND g = (SELECT id FROM rosie.term WHERE hash = $1)`
		args = []any{hashOf(rdf.Term(graphs.GetNamed()))}
	default:
		condition = `false`
	}
	if graphs.GetDefaultGraph() {
		condition += ` OR g = 0`
	}
	return "(" + condition + ")", args
}

func inBatches(quads []rdf.Quad, apply func([]rdf.Quad) (uint64, error)) (total uint64, err error) {
	for len(quads) > 0 {
		n := 0
		for size := 0; n < min(len(quads), batchQuads) && size < batchBytes; n++ {
			q := &quads[n]
			size += len(q.Subject) + len(q.Predicate) + len(q.Object) + len(q.Graph)
		}
		changed, err := apply(quads[:n])
		if err != nil {
			return 0, err
		}
		total, quads = total+changed, quads[n:]
	}
	return total, nil
}

// quadColumns holds the ids of quads as the columns p, s, o and g.
type quadColumns [4][]int64

// findQuads looks up each quad of a quadColumns in the index, which also confines what it conflicts with.
const findQuads = `
	SELECT q.ctid FROM unnest($1::bigint[], $2::bigint[], $3::bigint[], $4::bigint[]) k (p, s, o, g),
		LATERAL (SELECT ctid FROM rosie.quad WHERE (p, s, o, g) = (k.p, k.s, k.o, k.g) OFFSET 0) q`

func (w *Writer) insertIDs(ctx context.Context, ids quadColumns) (uint64, error) {
	// Writers that go in the same order do not deadlock.
	inserted, err := w.change(ctx, `
		INSERT INTO rosie.quad SELECT * FROM unnest($1::bigint[], $2::bigint[], $3::bigint[], $4::bigint[])
		ORDER BY 1, 2, 3, 4 ON CONFLICT DO NOTHING`, "+", ids[0], ids[1], ids[2], ids[3])
	if err == nil && !w.sole && inserted < uint64(len(ids[0])) {
		// To skip a quad is to rely on its being there, which a real read tells every release of PostgreSQL (15.20
		// notes it unasked). Unnoted, INSERT {a, b} beside DELETE {a, b} could leave b alone.
		_, err = w.conn.Exec(ctx, w.store.qualify(`SELECT count(*) FROM (`+findQuads+`) found`),
			planAnew, ids[0], ids[1], ids[2], ids[3])
	}
	return inserted, err
}

// change runs an INSERT or DELETE of quads, whose sign is + or -, and notes it.
func (w *Writer) change(ctx context.Context, statement, sign string, args ...any) (uint64, error) {
	return w.note(ctx, func(columns string) string { return statement + ` RETURNING ` + columns }, sign, args...)
}

// note tells the statistics and the blocks of the quads that a statement gives some columns of, and counts them.
func (w *Writer) note(ctx context.Context, statement func(columns string) string, sign string, args ...any) (quads uint64, err error) {
	returning, listed := `p`, `NULL, NULL FROM done`
	if room := strconv.FormatUint(w.roomInNotes(), 10); room != "0" {
		list := func(column string) string {
			return `CASE WHEN max(n) <= ` + room + ` THEN array_agg(` + column + `) FILTER (WHERE n <= ` + room + `) END`
		}
		returning, listed = `p, s, o`, list("s")+`, `+list("o")+` FROM (SELECT *, row_number() OVER () AS n FROM done) d`
	}
	err = w.conn.QueryRow(ctx, w.store.qualify(`
		WITH done AS (`+statement(returning)+`),
		noted AS (INSERT INTO rosie.change SELECT p, `+sign+`count(*), count(*), `+listed+` GROUP BY p RETURNING changed)
		SELECT coalesce(sum(changed), 0)::bigint FROM noted`), append([]any{planAnew}, args...)...).Scan(&quads)
	w.changed += quads
	return quads, err
}

// roomInNotes returns how many quads the notes of one statement may list. Past a twentieth of the store, it is less work
// to pack the predicates anew.
func (w *Writer) roomInNotes() uint64 {
	const most = 10 * batchQuads
	if w.store.sharded || float64(w.changed) > max(most, w.store.Statistics().Quads/20) {
		return 0
	}
	return most
}

// termList is the distinct terms of some quads, in order of first sight.
type termList struct {
	terms  []rdf.Term
	hashes [][16]byte
	// ids has 0 for a term whose id is not known.
	ids    []int64
	places map[[16]byte]int
	// quads holds the places of subject, predicate, object and graph, which is -1 for the default graph.
	quads [][4]int
}

var errIncompleteQuad = fault.New(fault.Invalid, "a quad lacks its subject, predicate or object")

func listTerms(quads []rdf.Quad) (*termList, error) {
	list := &termList{places: map[[16]byte]int{}, quads: make([][4]int, len(quads))}
	for i, q := range quads {
		if q.Subject == "" || q.Predicate == "" || q.Object == "" {
			return nil, errIncompleteQuad
		}
		list.quads[i] = [4]int{list.place(q.Subject), list.place(q.Predicate), list.place(q.Object), list.place(q.Graph)}
	}
	list.ids = make([]int64, len(list.terms))
	return list, nil
}

func (l *termList) place(term rdf.Term) int {
	if term == "" {
		return -1
	}
	hash := hashOf(term)
	place, known := l.places[hash]
	if !known {
		place = len(l.terms)
		l.places[hash], l.terms, l.hashes = place, append(l.terms, term), append(l.hashes, hash)
	}
	return place
}

// columns returns the quads whose terms all have ids.
func (l *termList) columns() (ids quadColumns) {
	for _, q := range l.quads {
		if slices.ContainsFunc(q[:], func(place int) bool { return place >= 0 && l.ids[place] == 0 }) {
			continue
		}
		var graph int64
		if q[3] >= 0 {
			graph = l.ids[q[3]]
		}
		for i, id := range [4]int64{l.ids[q[1]], l.ids[q[0]], l.ids[q[2]], graph} {
			ids[i] = append(ids[i], id)
		}
	}
	return ids
}

func (l *termList) learn(hash [16]byte, id int64) { l.ids[l.places[hash]] = id }

// addTerms gives every term its id. It inserts first and reads only what was there already, since a writer that
// looked for a missing term would conflict with any other that adds one near it.
func (w *Writer) addTerms(ctx context.Context, list *termList) error {
	n := len(list.terms)
	approx, class, exact := make([]float64, n), make([]int16, n), make([]pgtype.Numeric, n)
	texts := make([][]byte, n)
	for i, term := range list.terms {
		value := xsd.StoredValue(term)
		approx[i], class[i], exact[i], texts[i] = value.Approx, int16(value.Class), exactColumn(value), []byte(term)
	}
	// Ids go in order of sight, and rows in order of hash so that writers do not deadlock.
	rows, _ := w.conn.Query(ctx, w.store.qualify(`
		WITH seen AS MATERIALIZED (
			SELECT nextval($6::text::regclass) AS id, *
			FROM unnest($1::uuid[], $2::float8[], $3::smallint[], $4::numeric[], $5::bytea[]) t (hash, approx, class, exact, term))
		INSERT INTO rosie.term
		SELECT id, hash, CASE WHEN class <> 0 THEN approx END, nullif(class, 0), exact, term FROM seen ORDER BY hash
		ON CONFLICT (hash) DO NOTHING RETURNING hash, id`),
		list.hashes, approx, class, exact, texts, w.store.qualify("rosie.term_id"))
	if err := forEachHash(rows, list.learn); err != nil {
		return err
	}
	return w.findTerms(ctx, list)
}

// findTerms looks up the terms that have no id yet.
func (w *Writer) findTerms(ctx context.Context, list *termList) error {
	var unknown [][16]byte
	for i, hash := range list.hashes {
		if list.ids[i] == 0 {
			unknown = append(unknown, hash)
		}
	}
	return w.findHashes(ctx, unknown, list.learn)
}

// findHashes calls found for each hash that the dictionary has.
func (w *Writer) findHashes(ctx context.Context, hashes [][16]byte, found func(hash [16]byte, id int64)) error {
	if len(hashes) == 0 {
		return nil
	}
	rows, _ := w.conn.Query(ctx, w.store.qualify(w.store.form(`
		SELECT k.hash, t.id FROM unnest($1::uuid[]) k (hash),
			LATERAL (SELECT id FROM rosie.term WHERE hash = k.hash OFFSET 0) t`, shardedFindHashes)), planAnew, hashes)
	return forEachHash(rows, found)
}

func forEachHash(rows pgx.Rows, found func(hash [16]byte, id int64)) error {
	var hash pgtype.UUID
	var id int64
	_, err := pgx.ForEachRow(rows, []any{&hash, &id}, func() error {
		found(hash.Bytes, id)
		return nil
	})
	return err
}
