package inference_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

func closure(t *testing.T, db *client.Client) []string {
	t.Helper()
	var text strings.Builder
	harness.Check(t, db.Dump(t.Context(), &rosiev1.DumpRequest{Infer: true}, &text))
	return slices.Sorted(strings.Lines(text.String()))
}

func TestConcurrentWritesKeepTheClosure(t *testing.T) {
	t.Parallel()
	system := harness.Start(t, harness.Options{Split: true, Replicas: 2})
	db := system.Client()
	update(t, db, `INSERT DATA { GRAPH :o {
		:p0 a owl:TransitiveProperty. :p1 owl:inverseOf :p0; rdfs:range :C0.
		[ owl:onProperty :p2; owl:someValuesFrom :C0 ] rdfs:subClassOf :C1 . :C2 owl:intersectionOf (:C0 :C1) } }`)
	reasoning := &rosiev1.Reasoning{Profile: client.OWLRL, Ontology: []string{"urn:o"}}
	infer(t, db, reasoning)
	for round := range uint64(3) {
		var writers sync.WaitGroup
		for i := range uint64(4) {
			db, random := system.Gateways[i%2].Client(), rand.New(rand.NewPCG(round, i))
			writers.Go(func() {
				for range 25 {
					// Each round has new terms, which a load brings in at the same time.
					n, graph := func() int { return random.IntN(3) }, fmt.Sprint(":g", random.IntN(2))
					triple := fmt.Sprintf(":r%dx%d :p%d :r%[1]dx%[4]d", round, n(), n(), n())
					if random.IntN(6) == 0 {
						triple, graph = fmt.Sprintf(":C%d rdfs:subClassOf :D%d", n(), n()), []string{":o", graph}[random.IntN(2)]
					}
					text := fmt.Sprintf("%s DATA { GRAPH %s { %s } }", []string{"INSERT", "DELETE"}[random.IntN(2)], graph, triple)
					if _, err := db.Update(t.Context(), client.Request{Text: prologue + text}); err != nil {
						t.Error(err)
					}
				}
			})
		}
		if round == 2 {
			harness.Check(t, load(t, db, "GRAPH :g0 {"+repeated(21_000, ":filler :n # .")+repeated(3, ":r2x# :p0 :y# . :z# :p2 :r2x# .")+"}"))
		}
		writers.Wait()
		kept := closure(t, db)
		infer(t, db, &rosiev1.Reasoning{Profile: client.NoReasoning})
		infer(t, db, reasoning)
		if fresh := closure(t, db); !slices.Equal(kept, fresh) {
			t.Fatalf("after round %d the closure has %d quads, and %d when it is made anew", round, len(kept), len(fresh))
		}
	}
}

func TestWritesAboutOtherThingsDoNotConflict(t *testing.T) {
	t.Parallel()
	db := harness.Start(t, harness.Options{}).Client()
	update(t, db, `INSERT DATA { :worksFor rdfs:range :Firm . [ owl:onProperty :worksFor; owl:someValuesFrom :Firm ] rdfs:subClassOf :Employee .
		:ann :worksFor :acme . :bob :worksFor :acme . :Employee rdfs:subClassOf :Person }`)
	infer(t, db, &rosiev1.Reasoning{Profile: client.OWLRL})
	for _, c := range []struct {
		own, other string
		want       codes.Code
	}{
		{`INSERT DATA { :cy :worksFor :acme }`, `INSERT DATA { :di :worksFor :acme }`, codes.OK},
		{`DELETE DATA { :cy :worksFor :acme }`, `DELETE DATA { :di :worksFor :acme }`, codes.OK},
		{`INSERT DATA { :cy :worksFor :acme }`, `INSERT DATA { GRAPH :g { :Firm rdfs:subClassOf :Body . :acme a :Firm } }`, codes.OK},
		{`INSERT DATA { :di :worksFor :acme }`, `INSERT DATA { :Person rdfs:subClassOf :Agent }`, codes.Aborted},
	} {
		tx, err := db.Begin(t.Context())
		harness.Check(t, err)
		_, err = tx.Update(client.Request{Text: prologue + c.own})
		harness.Check(t, err)
		update(t, db, c.other)
		if _, err := tx.Commit(); status.Code(err) != c.want {
			t.Errorf("%s beside %s: got %v, want %v", c.own, c.other, err, c.want)
		}
	}
}

func TestALongClosure(t *testing.T) {
	t.Parallel()
	system := harness.Start(t, harness.Options{Split: true})
	db := system.Client()
	const pairs = "SELECT (COUNT(*) AS ?n) { ?x :in ?y }"
	harness.Check(t, load(t, db, ":in a owl:TransitiveProperty ."+repeated(600, ":n# :in :n+ .")))

	_, err := db.SetReasoning(t.Context(), &rosiev1.Reasoning{Profile: client.OWLRL, MaxInferred: 1000}, nil)
	if status.Code(err) != codes.ResourceExhausted {
		t.Fatalf("past the limit: %v", err)
	}
	wantAnswer(t, db, pairs, "600")

	// This closure would take minutes, so it is under way when the executor is killed.
	harness.Check(t, load(t, db, ":far a owl:TransitiveProperty ."+repeated(15_000, ":n# :far :n+ .")))
	kill := sync.OnceFunc(func() {
		wantAnswer(t, db, pairs, "600")
		wantText(t, rosie(t, system, "reasoning", "show"), "none", "under way")
		system.Executors[0].Kill()
	})
	_, err = db.SetReasoning(t.Context(), &rosiev1.Reasoning{Profile: client.OWLRL, MaxInferred: 1e9}, func(*rosiev1.ReasoningProgress) { kill() })
	if status.Code(err) != codes.Unavailable {
		t.Fatalf("with the executor killed: %v", err)
	}
	system.Executors[0].Start()
	wantAnswer(t, db, pairs, "600")

	update(t, db, "DELETE DATA { :far a owl:TransitiveProperty }")
	infer(t, db, &rosiev1.Reasoning{Profile: client.OWLRL})
	wantAnswer(t, db, pairs, "180300")
}
