package shacl

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/rosie-sparql/rosie/executor-svc/internal/adaptive"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index/indextest"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/apiterm"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/shaclreport"
)

var histories = flag.Int("histories", 80, "how many random histories of writes to check")

// generator fills the templates of a small grammar, whose symbols are capitals after "%".
type generator struct{ *rand.Rand }

var grammar = map[byte][]string{
	'N': {":a", ":b", ":c", ":d"},
	'P': {":p", ":q", ":r"},
	'C': {":A", ":B", ":C"},
	'V': {"%N", "%N", "%N", "1", "2"},
	// A triple, a target, a path, a constraint of any shape, one of a property shape, and a shape within another.
	'D': {"%N %P %V", "%N %P %V", "%N %P %V", "%N a %C", "%N a %C", "%C rdfs:subClassOf %C"},
	'T': {
		"sh:targetClass %C", "sh:targetClass %C", "sh:targetSubjectsOf %P", "sh:targetObjectsOf %P", "sh:targetNode %N", "%T ; %T",
		`sh:target [ sh:select """SELECT ?this { ?this %P ?x . %Q }""" ]`,
		`sh:target [ sh:select """SELECT ?this { ?this %P ?x MINUS { ?x %P ?y } }""" ]`,
		`sh:target [ sh:select """SELECT ?this { ?this %P [] } ORDER BY STR(?this) LIMIT 1""" ]`,
	},
	'H': {
		"%P", "%P", "%P", "%P", "%P", "[ sh:inversePath %H ]", "[ sh:inversePath %P ]", "( %H %H )", "[ sh:alternativePath ( %H %H ) ]",
		"[ sh:zeroOrMorePath %H ]", "[ sh:oneOrMorePath %H ]", "[ sh:zeroOrOnePath %H ]", "( rdf:type [ sh:zeroOrMorePath rdfs:subClassOf ] )",
	},
	'K': {
		"sh:class %C", "sh:class %C", "sh:nodeKind sh:IRI", "sh:disjoint %P", "sh:equals %P", "sh:closed true ; sh:ignoredProperties ( rdf:type %P %P )",
		"sh:node [ %K ]", "sh:node :Recursive", "sh:not %S", "sh:or ( %S %S )", "sh:xone ( %S %S )",
		"sh:property [ sh:path %H ; %L ]", "sh:property [ sh:path %H ; %L ]", "sh:property [ sh:path %H ; %L ; sh:severity sh:Warning ]",
		`sh:sparql [ sh:select """SELECT $this { $this %P ?x . %Q }""" ]`,
		`sh:sparql [ sh:select """SELECT $this { { $this %P ?x } UNION { ?x %P $this } %Q }""" ]`,
		`sh:sparql [ sh:select """SELECT $this { $this %P*/%P? ?x . %Q }""" ]`,
		`sh:sparql [ sh:select """SELECT $this { $this ?any ?x } GROUP BY $this HAVING (COUNT(*) > 2)""" ]`,
		":without %P",
	},
	'L': {
		"%K", "%K", "%K", "sh:minCount 1", "sh:maxCount 1", "sh:maxCount 2", "sh:hasValue %V", "sh:lessThan %P",
		"sh:qualifiedValueShape %S ; sh:qualifiedMaxCount 1", "sh:qualifiedValueShape %S ; sh:qualifiedMinCount 1",
		"sh:property [ sh:path %P ; sh:qualifiedValueShape %S ; sh:qualifiedMinCount 1 ; sh:qualifiedValueShapesDisjoint true ], [ sh:path %P ; sh:qualifiedValueShape %S ]",
		`sh:sparql [ sh:select """SELECT $this { $this $PATH ?x . %Q }""" ]`,
	},
	'S': {"[ %K ]", "[ sh:class %C ]", "[ sh:path %H ; %L ]"},
	// What a query asks of ?x.
	'Q': {
		"?x %P %V", "?other %P ?x FILTER (?other != $this)", "?y %P ?z FILTER (?z = ?x)", "?y %P %V", "?x %P+ $this", "?x !%P ?y . ?y a %C",
		"FILTER NOT EXISTS { %Q }", "FILTER NOT EXISTS { ?x a/rdfs:subClassOf* %C }", "OPTIONAL { ?x %P ?y } FILTER (!BOUND(?y))",
		"{ $this %P ?y OPTIONAL { ?y %P ?x } }", "OPTIONAL { ?x %P ?y } ?y %P %V", "?y %P* ?z . ?z a %C", "BIND (?x AS ?w) ?w %P ?y",
		"{ SELECT $this ?x { $this %P ?y . ?x %P ?z } ORDER BY STR($this) STR(?x) LIMIT 1 }",
	},
}

func (g generator) fill(template string) string {
	for {
		before, after, found := strings.Cut(template, "%")
		if !found {
			return template
		}
		choices := grammar[after[0]]
		template = before + choices[g.IntN(len(choices))] + after[1:]
	}
}

const randomShapes = `:shapes {
	:S1 %T ; %K . :S2 %T ; sh:path %H ; %L ; sh:maxLength 9 .
	:Recursive sh:property [ sh:path %H ; sh:node :Recursive ] ; sh:not [ sh:class %C ] .
	:Without a sh:ConstraintComponent ; sh:parameter [ sh:path :without ] ;
		sh:validator [ sh:ask """ASK { FILTER NOT EXISTS { $value $without ?x . ?x %P [] } }""" ] .
	%C rdfs:subClassOf :Any, %C . :d a %C }`

// violations validates each graph of a state whole.
func violations(t *testing.T, solver *adaptive.Solver, state *indextest.Reader) (results []*rosiev1.ValidationResult) {
	t.Helper()
	for _, graph := range []rdf.Term{"", rdf.IRI("x:g"), inference.Ontology[0]} {
		if !slices.ContainsFunc(state.Quads(index.Asserted), func(q rdf.Quad) bool { return q.Graph == graph }) {
			continue
		}
		got, err := run(t.Context(), solver, state, Task{ShapesGraph: shapesGraph, Graph: graph, Inference: inference})
		must(t, err)
		for _, result := range got.results {
			if result.GetSeverity() == shaclreport.SHACL+"Violation" {
				result.Graph, results = apiterm.Encode(graph), append(results, result)
			}
		}
	}
	return results
}

func TestTheCheckOfAWriteAgreesWithAWholeValidation(t *testing.T) {
	solver := newSolver(t, plenty)
	var accepted, refused int
	for seed := range uint64(*histories) {
		g := generator{rand.New(rand.NewPCG(seed, 0))}
		shapes := g.fill(randomShapes)
		enforcer, start := newEnforcer(), indextest.New(trig(t, shapes), 3).Begin()
		must(t, solver.Do(t.Context(), nil, nil, func(request *adaptive.Request) error {
			_, err := Enforce(request, start, shapesGraph)
			return err
		}))
		state := start.State()
		for range 40 {
			removed, added := g.write(t, state)
			writer := state.Begin()
			must(t, apply(t.Context(), writer, removed, added))
			err := solver.Do(t.Context(), nil, nil, func(request *adaptive.Request) error { return enforcer.Check(request, writer, index.Mark{}) })
			refusal := shaclreport.Of(err)
			if refusal == nil {
				must(t, err)
			}
			want, got := slices.Compact(lines(violations(t, solver, writer.State()))), slices.Compact(lines(refusal.GetResults()))
			if refusal.GetTruncated() {
				want = slices.DeleteFunc(want, func(line string) bool { return !slices.Contains(got, line) })
			}
			if diff := cmp.Diff(want, got); diff != "" {
				t.Fatalf("seed %d\n%s\non %v\nless %v\nwith %v\n%s", seed, shapes, dataOf(state), removed, added, diff)
			}
			if refusal == nil {
				state, accepted = writer.State(), accepted+1
			} else {
				refused++
			}
		}
	}
	t.Logf("%d writes were accepted and %d refused", accepted, refused)
	if total := accepted + refused; min(accepted, refused) < total/10 {
		t.Errorf("of %d writes, %d were refused: the histories try too little", total, refused)
	}
}

func dataOf(state *indextest.Reader) []rdf.Quad {
	return slices.DeleteFunc(state.Quads(index.Asserted), func(q rdf.Quad) bool { return q.Graph == shapesGraph })
}

func (g generator) write(t *testing.T, state *indextest.Reader) (removed, added []rdf.Quad) {
	t.Helper()
	stored := dataOf(state)
	for range 1 + g.IntN(3) {
		switch choice := g.IntN(40); {
		case choice < 12 && len(stored) > 0:
			removed = append(removed, stored[g.IntN(len(stored))])
		case choice == 12:
			added = append(added, trig(t, g.fill(":shapes { %C rdfs:subClassOf %C }"))...)
		case choice < 18:
			added = append(added, trig(t, g.fill(":ontology { %D }"))...)
		default:
			added = append(added, trig(t, g.fill(fmt.Sprint([]string{"", "", "", ":g"}[choice%4], "{ %D }")))...)
		}
	}
	return removed, added
}
