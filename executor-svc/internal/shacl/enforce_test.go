package shacl

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/rosie-sparql/rosie/executor-svc/internal/adaptive"
	"github.com/rosie-sparql/rosie/executor-svc/internal/pgtest"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index/indextest"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/shaclreport"
)

var shapesGraph = rdf.IRI("x:shapes")

var inference = Inference{Ontology: []rdf.Term{rdf.IRI("x:ontology")}}

func newEnforcer() *Enforcer {
	return &Enforcer{
		Inference: func(context.Context, index.Reader) (Inference, error) { return inference, nil },
		Sees:      func(_ context.Context, graph rdf.Term) bool { return graph != rdf.IRI("x:hidden") },
	}
}

func apply(ctx context.Context, writer index.Writer, removed, added []rdf.Quad) error {
	for i, q := range slices.Concat(removed, added) {
		ids, stage := make([]value.ID, 4), writer.Add
		if i < len(removed) {
			stage = writer.Remove
		}
		if err := writer.Intern(ctx, []rdf.Term{q.Subject, q.Predicate, q.Object, q.Graph}, ids); err != nil {
			return err
		}
		if err := stage(ctx, []index.Quad{index.Quad(ids)}); err != nil {
			return err
		}
	}
	_, _, err := writer.Apply(ctx)
	return err
}

// guarded runs the writes of one repository.
type guarded struct {
	t        *testing.T
	solver   *adaptive.Solver
	enforcer *Enforcer
}

// write makes a change, "REMOVED => ADDED" in TriG or else "enforce" or "stop", and checks it.
func (g guarded) write(writer index.Writer, change string) error {
	return g.solver.Do(g.t.Context(), nil, nil, func(request *adaptive.Request) (err error) {
		switch removed, added, _ := strings.Cut(change, "=>"); change {
		case "enforce":
			_, err = Enforce(request, writer, shapesGraph)
		case "stop":
			_, err = Enforce(request, writer, "")
		default:
			err = apply(request.Ctx, writer, trig(g.t, removed), trig(g.t, added))
		}
		if err != nil {
			return err
		}
		return g.enforcer.Check(request, writer, index.Mark{})
	})
}

// outcome is "" for a write that is accepted.
func outcome(err error) string {
	refusal := shaclreport.Of(err)
	if refusal == nil {
		return string(fault.ReasonOf(err))
	}
	results := lines(refusal.GetResults())
	if refusal.GetTruncated() {
		results = append(results, "more")
	}
	return strings.Join(results, "; ")
}

func TestAHistoryOfEnforcement(t *testing.T) {
	g, state := guarded{t, newSolver(t, plenty), newEnforcer()}, indextest.New(nil, 4)
	for _, step := range [][2]string{
		{`enforce`, "NOT_FOUND"},
		{`=> :shapes { :S sh:targetClass :C ; sh:property :P, :W . :P sh:path :p ; sh:minCount 1 . :W sh:path :w ; sh:minCount 1 ; sh:severity sh:Warning }`, ""},
		{`=> :a a :C . :g { :a :p 1 } :hidden { :a a :C ; :p 1 }`, ""},
		{`enforce`, "a p MinCount"},
		{`=> :a :p 1, 2 .`, ""},
		{`enforce`, ""},
		{`=> :g { :b a :C }`, "g b p MinCount"},
		{`=> :shapes { :P sh:maxCount 1 }`, "a p MaxCount"},
		{`=> :a :p 3 .`, ""},
		{`=> :shapes { :P sh:maxCount "x" }`, "INVALID_ARGUMENT"},
		{`=> :shapes { :P sh:maxCount 3 }`, ""},
		{`=> :a :p 4 .`, "a p MaxCount"},
		{`:shapes { :W sh:severity sh:Warning } => :a :w 1 .`, "more"},
		{`:shapes { :P sh:maxCount 3 } => :a :p 4 .`, ""},
		{`=> :a :p 5 .`, ""},
		{`stop`, ""},
		{`=> :b a :C .`, ""},
	} {
		writer := state.Begin()
		err := g.write(writer, step[0])
		if got := outcome(err); got != step[1] || (err == nil) != (got == "") {
			t.Fatalf("%s: got %q (%v), want %q", step[0], got, err, step[1])
		}
		if err == nil {
			state = writer.State()
		}
	}
}

// In each query, a triple matters that no chain of triples links to the focus node, though variables seem to.
func TestAWriteFarFromTheFocusNode(t *testing.T) {
	solver := newSolver(t, plenty)
	for _, pattern := range []string{
		`$this :p ?x { OPTIONAL { ?x :q ?y } }`,
		`$this :p ?x { SELECT $this ?x { ?x ?any [] FILTER (?any IN (:q, :r)) } ORDER BY ?any LIMIT 1 }`,
	} {
		g := guarded{t, solver, newEnforcer()}
		writer := indextest.New(trig(t, `:a :p :b . :b :r 1 . :far :q 1 .
			:shapes { :S sh:targetSubjectsOf :p ; sh:sparql [ sh:select """SELECT $this { `+pattern+` }""" ] }`), 4).Begin()
		must(t, g.write(writer, "enforce"))
		if got := outcome(g.write(writer.State().Begin(), ":far :q 1 . =>")); got != "a a SPARQL" {
			t.Errorf("%s: got %q", pattern, got)
		}
	}
}

func TestChangesBeyondMemoryAreCheckedAllTheSame(t *testing.T) {
	g := guarded{t, newSolver(t, 1<<20), newEnforcer()}
	writer := indextest.New(trig(t, `:shapes { :S sh:targetObjectsOf :next ; sh:property [ sh:path :next ; sh:minCount 1 ] }`), 64).Begin()
	must(t, g.write(writer, "enforce"))
	for _, nodes := range []int{2000, 4000} {
		next := writer.State().Begin()
		must(t, apply(t.Context(), next, nil, chain(nodes)))
		if got, want := outcome(g.write(next, "=>")), fmt.Sprintf("n%d next MinCount", nodes-1); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestASmallWriteDoesNotReadTheOtherGraphs(t *testing.T) {
	const graphs = 1000
	var data strings.Builder
	for i := range graphs {
		fmt.Fprintf(&data, ":g%d { :celsius a :Unit . :kelvin a :Unit } ", i)
	}
	g := guarded{t, newSolver(t, plenty), newEnforcer()}
	writer := indextest.New(trig(t, data.String()+`:shapes {
		:S sh:targetNode :a ; sh:targetSubjectsOf :unit ; sh:property [ sh:path :unit ; sh:class :Unit ] } :x :late 1 .`), 4).Begin()
	must(t, g.write(writer, "enforce"))
	must(t, g.write(writer.State().Begin(), "=> :x :late 2 ."))
	for change, want := range map[string]string{
		"=> :x :late 3 .": "", "=> :g7 { :a :unit :celsius, :kelvin }": "", "=> :new { :a :unit :celsius }": "new a unit celsius Class",
	} {
		var blocks atomic.Int64
		if got := outcome(g.write(indextest.Counting(writer.State().Begin(), &blocks), change)); got != want || blocks.Load() > graphs/10 {
			t.Errorf("%s: got %q from %d blocks, want %q", change, got, blocks.Load(), want)
		}
	}
}

const racingShapes = `:shapes {
	:Person a rdfs:Class, sh:NodeShape ;
		sh:property [ sh:path :name ; sh:maxCount 1 ], [ sh:path :phone ; sh:minCount 1 ], [ sh:path :worksFor ; sh:class :Company ] ;
		sh:sparql [ sh:select """SELECT $this { $this :email ?email . ?other :email ?email FILTER (?other != $this) }""" ] .
	:Employer sh:targetObjectsOf :worksFor ; sh:nodeKind sh:IRI }`

// Each write is checked before the other commits. The one that commits last must then be refused, or else not be held up.
func TestConcurrentWrites(t *testing.T) {
	repository, err := store.Open(t.Context(), store.Config{DSN: pgtest.DSN(t)})
	must(t, err)
	t.Cleanup(repository.Close)
	g := guarded{t, newSolver(t, plenty), newEnforcer()}
	commit := func(change string) {
		t.Helper()
		_, err := repository.Write(t.Context(), func(writer index.Writer) error { return g.write(writer, change) })
		must(t, err)
	}
	commit("=>" + racingShapes)
	commit("enforce")
	// The terms exist beforehand, as two who add the same one conflict over that.
	data := `:a a :Person ; :phone 1, 2 . :b a :Person ; :phone 1 . :c :name 1 ; :phone 1 . :d :worksFor :big ; :email 0 .
		:big a :Company . :small a :Firm . :Firm rdfs:subClassOf :Company`
	for i, c := range []struct{ one, other, refusal string }{
		{`=> {:a :name 1}`, `=> {:a :name 2}`, "a name MaxCount"},
		{`{:a :phone 1} =>`, `{:a :phone 2} =>`, "a phone MinCount"},
		{`=> {:a :worksFor :big}`, `{:big a :Company} =>`, "a worksFor big Class"},
		{`=> {:a :worksFor :small}`, `{:Firm rdfs:subClassOf :Company} =>`, "a worksFor small Class"},
		{`=> {:c a :Person}`, `=> {:c :name 2}`, "c name MaxCount"},
		{`=> {:a :email 7}`, `=> {:b :email 7}`, "SPARQL"},
		{`=> {:a :name 1}`, `=> {:b :name 1}`, ""},
		{`=> {:a :name 1}`, `=> {:a :phone 3}`, ""},
		{`=> {:a :worksFor :big}`, `=> {:b :worksFor :big}`, ""},
		{`=> {:a :email 7}`, `=> {:b :email 8}`, ""},
		{`=> {:c a :Person}`, `=> {:e a :Person ; :phone 1}`, ""},
	} {
		for order, changes := range [][2]string{{c.one, c.other}, {c.other, c.one}} {
			for size, write := range []func(context.Context, func(index.Writer) error) (string, error){repository.Write, repository.WriteLarge} {
				in := strings.NewReplacer("{", fmt.Sprintf(":g%d-%d-%d {", i, order, size))
				commit(in.Replace("=> {" + data + "}"))
				attempts := 0
				_, err := write(t.Context(), func(writer index.Writer) error {
					err := g.write(writer, in.Replace(changes[0]))
					if attempts++; attempts == 1 {
						must(t, err)
						commit(in.Replace(changes[1]))
					}
					return err
				})
				got := outcome(err)
				if c.refusal == "" && (err != nil || size == 0 && attempts > 1) || !strings.HasSuffix(got, c.refusal) {
					t.Errorf("%s beside %s, size %d: got %q after %d attempts, want %q", changes[0], changes[1], size, got, attempts, c.refusal)
				}
			}
		}
	}
}
