// Package workload has the data and the queries of "rosie bench": generators of made-up data of any size, and a mix of
// queries for each.
package workload

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"slices"
)

const (
	namespace = "http://example.org/bench/"
	rdfs      = "http://www.w3.org/2000/01/rdf-schema#"
)

// MinTriples is the least size at which the data has all that the queries name.
const MinTriples = 10_000

var generators = map[string]func(*generator){"university": university, "social": social, "wildlife": wildlife}

// Kinds lists the kinds of data.
func Kinds() []string { return slices.Sorted(maps.Keys(generators)) }

// Recipe determines a data set: the same recipe always gives the same triples.
type Recipe struct {
	Kind string
	// Triples is the size to aim for.
	Triples, Seed uint64
}

// String returns the flags that make the data.
func (r Recipe) String() string {
	return fmt.Sprintf("--data %s --triples %d --seed %d", r.Kind, r.Triples, r.Seed)
}

// Write writes the data as N-Triples, each triple once, and returns how many there are.
func (r Recipe) Write(ctx context.Context, w io.Writer) (uint64, error) {
	g := &generator{Rand: rand.New(rand.NewPCG(r.Seed, 0)), ctx: ctx, out: bufio.NewWriterSize(w, 64<<10), goal: r.Triples}
	generators[r.Kind](g)
	g.text("dataset", "recipe", r.String())
	g.number("dataset", "triples", int(g.count)+1)
	if err := g.out.Flush(); err != nil {
		return 0, err
	}
	return g.count, ctx.Err()
}

// Check returns a query that has one row if the default graph has this data's label and its number of triples.
func (r Recipe) Check() string {
	return fmt.Sprintf(`PREFIX : <%s> SELECT ?triples {
		:dataset :recipe %q; :triples ?triples . { SELECT (COUNT(*) AS ?all) { ?s ?p ?o } } FILTER(?triples = ?all) }`, namespace, r)
}
