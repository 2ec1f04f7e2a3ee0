package store

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/jackc/pgx/v5"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// viewRow returns a quad as the view should show it, with "-" for NULL.
func viewRow(q rdf.Quad) string {
	text := func(term rdf.Term) string {
		if term.Kind() == rdf.KindBlank {
			return "_:" + term.Value()
		}
		if term.Kind() == rdf.KindTriple {
			return strings.ReplaceAll(term.String(), `\u0000`, "\uFFFD")
		}
		return strings.ReplaceAll(term.Value(), "\x00", "\uFFFD")
	}
	kind := map[rdf.Kind]string{rdf.KindIRI: "iri", rdf.KindBlank: "blank", rdf.KindTriple: "triple"}[q.Object.Kind()]
	if q.Object.IsLiteral() {
		kind = "literal"
	}
	columns := []string{
		text(q.Graph), text(q.Subject), text(q.Predicate), text(q.Object), kind, q.Object.Datatype(), q.Object.Language(), q.Object.Direction(),
	}
	for _, i := range []int{0, 5, 6, 7} {
		if columns[i] == "" {
			columns[i] = "-"
		}
	}
	return strings.Join(columns, "|")
}

func expectView(t *testing.T, r *Repository, conn *pgx.Conn, quads []rdf.Quad) {
	t.Helper()
	expect := func(from string, keep func(rdf.Quad) bool, args ...any) {
		t.Helper()
		rows, _ := conn.Query(t.Context(), r.schema.Qualify(
			`SELECT array_to_string(ARRAY[graph, subject, predicate, object, kind, datatype, language, direction], '|', '-') FROM `+from), args...)
		got, err := pgx.CollectRows(rows, pgx.RowTo[string])
		check(t, err)
		want := []string{}
		for _, q := range quads {
			if keep(q) {
				want = append(want, viewRow(q))
			}
		}
		slices.Sort(got)
		slices.Sort(want)
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("%s %v (-want +got):\n%s", from, args, diff)
		}
	}
	expect(`rosie.triples`, func(rdf.Quad) bool { return true })
	expect(`rosie.triples WHERE predicate = $1`, func(q rdf.Quad) bool { return q.Predicate == iri("p1") }, "urn:p1")
	for name, subject := range map[string]rdf.Term{"urn:s": iri("s"), "_:b": rdf.Blank("b"), "urn:a7": iri("a7"), "urn:b7": iri("b7"), "urn:none": ""} {
		expect(`rosie.triples_about($1)`, func(q rdf.Quad) bool { return q.Subject == subject }, name)
	}
	expect(`unnest($1::text[]) s, rosie.triples_about(s)`, func(q rdf.Quad) bool { return q.Subject == iri("a1") || q.Subject == iri("s") },
		[]string{"urn:a1", "urn:s"})
}

// asNewRole connects as a role that has been granted some things.
func asNewRole(t *testing.T, r *Repository, name string, grants ...string) *pgx.Conn {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), r.config.DSN)
	check(t, err)
	t.Cleanup(func() { _ = conn.Close(t.Context()) })
	role := pgx.Identifier{conn.Config().Database + name}.Sanitize()
	script := fmt.Sprintf(`CREATE ROLE %s; GRANT USAGE ON SCHEMA %s TO %[1]s;`, role, r.schema)
	for _, grant := range grants {
		script += r.schema.Qualify(`GRANT ` + grant + ` TO ` + role + `;`)
	}
	_, err = conn.Exec(t.Context(), script+`SET ROLE `+role)
	check(t, err)
	return conn
}

func TestTheViewFollowsEveryWrite(t *testing.T) {
	t.Parallel()
	r := open(t, Config{Schema: `My "rosie.%s' $$ {{`, BlockKeys: 5, Grace: noUpkeep})
	conn := asNewRole(t, r, "analyst", "SELECT ON rosie.triples")
	expectView(t, r, conn, nil)

	quads := numbered("a", 150, "")
	for _, object := range []rdf.Term{
		iri("é"), rdf.Blank("b"), rdf.String(""), rdf.String("a\x00\\000\\\x00'ü😀"), rdf.String(strings.Repeat("long", 1000)),
		rdf.LangString("chat\x00", "fr-CA"), rdf.Typed("x", "urn:type"), rdf.Typed("1", rdf.XSDInteger), rdf.Typed("01", rdf.XSDInteger),
		rdf.Typed("1.50", rdf.XSDDecimal), rdf.Typed("7", rdf.XSD+"byte"), rdf.Typed("2020-02-29T01:02:03.40+05:30", rdf.XSDDateTime),
		rdf.DirLangString("a--b", "ar-EG", rdf.RightToLeft),
	} {
		quads = append(quads, triple("s", "p2", rdf.TripleTerm(rdf.Blank("12"), iri("é:1"), rdf.TripleTerm(iri("s"), iri("p"), object))))
		quads = append(quads, triple("s", "p1", object), rdf.Quad{Subject: rdf.Blank("b"), Predicate: iri("q"), Object: object, Graph: iri("g")})
	}
	quads = append(quads, rdf.Quad{Subject: iri("s"), Predicate: iri("p1"), Object: iri("é"), Graph: rdf.Blank("g")})
	insert(t, r, quads...)
	expectView(t, r, conn, quads)
	check(t, r.writes.Merge(t.Context()))
	expectView(t, r, conn, quads)

	more, last := numbered("b", 20, iri("g")), len(quads)-3
	update(t, r, slices.Concat(quads[:20], quads[last:]), more)
	update(t, r, more[10:], quads[5:20])
	quads = slices.Concat(quads[5:last], more[:10])
	expectView(t, r, conn, quads)
	_, err := r.Compact(t.Context())
	check(t, err)
	expectView(t, r, conn, quads)

	stranger := asNewRole(t, r, "stranger")
	for sql, conn := range map[string]*pgx.Conn{
		`SELECT FROM rosie.triples`: stranger, `SELECT FROM rosie.triples_about('urn:s')`: stranger,
		`SELECT FROM rosie.log`: conn, `SELECT FROM rosie.block_keys('{1}')`: stranger,
	} {
		if _, err := conn.Exec(t.Context(), r.schema.Qualify(sql)); pg.SQLState(err) != "42501" {
			t.Errorf("%s without the right gave %v", sql, err)
		}
	}
}

// With the blocks of the other triples gone, only a question that does not read them can be answered.
func TestTheViewReadsOnlyWhatItIsAskedFor(t *testing.T) {
	t.Parallel()
	r := open(t, Config{BlockKeys: 5, Grace: noUpkeep})
	insert(t, r, numbered("a", 150, "")...)
	check(t, r.writes.Merge(t.Context()))
	ask[int64](t, r, `DELETE FROM rosie.quad_block WHERE id = (
		SELECT block FROM rosie.fence WHERE ord = 0 AND low0 = high0 ORDER BY low0 DESC, low1 DESC LIMIT 1) RETURNING id`)
	if got := ask[int](t, r, `SELECT count(*) FROM rosie.triples WHERE predicate IN ('urn:p0', 'urn:p1')`); got != 100 {
		t.Errorf("two predicates have %d triples", got)
	}
	if got := ask[string](t, r, `SELECT object FROM rosie.triples_about('urn:a149')`); got != "a149" {
		t.Errorf("the subject has %q", got)
	}
	_, err := r.cluster.Primary().Pool().Exec(t.Context(), r.schema.Qualify(`SELECT count(*) FROM rosie.triples`))
	if pg.SQLState(err) != stateMissing {
		t.Errorf("all triples gave %v", err)
	}
}

func TestASubjectWhosePageIsMissingIsAnError(t *testing.T) {
	t.Parallel()
	r := open(t, Config{Grace: noUpkeep})
	insert(t, r, triple("s", "p", iri("o")))
	check(t, r.writes.Merge(t.Context()))
	ask[int64](t, r, `DELETE FROM rosie.term_page RETURNING first`)
	_, err := r.cluster.Primary().Pool().Exec(t.Context(), r.schema.Qualify(`SELECT FROM rosie.triples_about('urn:s')`))
	if pg.SQLState(err) != stateMissing {
		t.Errorf("got %v", err)
	}
}
