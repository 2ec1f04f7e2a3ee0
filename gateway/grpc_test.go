package gateway_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/gateway"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// The client has gRPC's default limit, so any response past 4 MiB fails these tests.

func TestRowsArriveExactly(t *testing.T) {
	huge := rdf.LangString(strings.Repeat("é", 5<<20), "fr")
	small := []rdf.Term{"", rdf.IRI("urn:a"), rdf.Blank("b"), rdf.String(""), rdf.String("\x00"), rdf.Typed("01", rdf.XSDInteger)}
	var wide []rdf.Term
	for i := range small {
		wide = append(wide, rdf.String(strings.Repeat(fmt.Sprint(i), 900<<10)))
	}
	withHuge := append([]rdf.Term{huge, huge}, small[2:]...)
	repeated := append([]rdf.Term{rdf.String(strings.Repeat("x", 100<<10))}, small[1:]...)
	want := slices.Concat([][]rdf.Term{small, withHuge, wide}, slices.Repeat([][]rdf.Term{repeated}, 50), [][]rdf.Term{withHuge, small})

	got, err := start(t, answering(want...)).query(client.Request{Text: "SELECT ?a ?b ?c ?d ?e ?f {}"})
	if err != nil || len(got) != len(want) {
		t.Fatalf("got %d rows, %v", len(got), err)
	}
	for i, row := range want {
		for j, term := range row {
			if g := got[i][j]; g.Value != term.Value() || g.Datatype != term.Datatype() || g.Language != term.Language() ||
				(g.Kind == client.KindUnbound) != (term == "") || (g.Kind == client.KindBlank) != (term.Kind() == rdf.KindBlank) {
				t.Errorf("row %d, column %d: got %.50s, want %.50s", i, j, g, term)
			}
		}
	}
}

func TestForms(t *testing.T) {
	s := start(t, &fakeExecutor{})
	if result, err := s.db.Query(t.Context(), client.Request{Text: "ASK {}"}); err != nil || !result.Summary.GetBoolean() {
		t.Errorf("ASK gave %v, %v", result, err)
	}
	for query, width := range map[string]int{"SELECT * {}": 0, "DESCRIBE <urn:a>": 3} {
		if got, err := s.query(client.Request{Text: query}); err != nil || len(got) != 1 || len(got[0]) != width {
			t.Errorf("%s gave %v, %v", query, got, err)
		}
	}
}

func TestRequestReachesTheExecutor(t *testing.T) {
	s := start(t, &fakeExecutor{}, func(c *gateway.Config) { c.UnionDefaultGraph = true })
	const text = "SELECT ?s { ?s ?p ?o }"
	// The same text each time shows that no request gets another's parsed query.
	for _, test := range []struct {
		request client.Request
		want    string
	}{
		{client.Request{}, "?s ?p ?o"},
		{client.Request{Parameters: map[string]client.Term{"o": client.String("} DROP ALL")}}, `?s ?p "} DROP ALL"`},
		{client.Request{DefaultGraphs: []string{"urn:g"}}, "<urn:g>"},
		{client.Request{Strategy: rosiev1.Strategy_STRATEGY_SQL, UnionDefaultGraph: new(false)}, "?s ?p ?o"},
	} {
		test.request.Text = text
		if _, err := s.query(test.request); err != nil {
			t.Fatal(err)
		}
		got := s.last.Load()
		if text := algebra.FormatQuery(got.GetQuery()); !strings.Contains(text, test.want) ||
			got.GetOptions().GetStrategy() != test.request.Strategy ||
			got.GetOptions().GetUnionDefaultGraph() != (test.request.UnionDefaultGraph == nil) {
			t.Errorf("%+v became %s with %v", test.request, text, got.GetOptions())
		}
	}
	for _, request := range []client.Request{
		{Strategy: 99}, {BaseIRI: "relative"}, {NamedGraphs: []string{"a b"}},
		{Parameters: map[string]client.Term{"o": {}}},
		{Parameters: map[string]client.Term{"o": client.IRI("urn:a> <urn:b")}},
		{Parameters: map[string]client.Term{"?o": client.Int(1)}},
	} {
		request.Text = text
		if _, err := s.query(request); status.Code(err) != codes.InvalidArgument {
			t.Errorf("%+v gave %v", request, err)
		}
	}
	_, err := s.query(client.Request{Text: "SELECT *\n{ é }"})
	if e := details(err); e.Reason != "SYNTAX_ERROR" || e.Line != 2 || e.Column != 3 {
		t.Errorf("a syntax error gave %v", err)
	}
}

func TestRetryOnlyBeforeTheFirstRow(t *testing.T) {
	lost := fault.New(fault.Unavailable, "the database is gone")
	row := []rdf.Term{rdf.IRI("urn:a")}
	for name, test := range map[string]struct {
		firstAttempt func(executeStream) error
		attempts     int32
		code         codes.Code
	}{
		"at once":         {func(executeStream) error { return lost }, 2, codes.OK},
		"after no rows":   {func(s executeStream) error { return errors.Join(sendRows(s), lost) }, 2, codes.OK},
		"after a row":     {func(s executeStream) error { return errors.Join(sendRows(s, row), lost) }, 1, codes.Unavailable},
		"missing summary": {func(s executeStream) error { return sendRows(s, row) }, 1, codes.Unavailable},
		"another failure": {func(executeStream) error { return errors.New("bug") }, 1, codes.Internal},
	} {
		t.Run(name, func(t *testing.T) {
			var attempts atomic.Int32
			got, err := start(t, &fakeExecutor{script: func(stream executeStream) error {
				if attempts.Add(1) == 1 {
					return test.firstAttempt(stream)
				}
				return answering(row).script(stream)
			}}).query(client.Request{Text: selectX})
			if status.Code(err) != test.code || attempts.Load() != test.attempts || err == nil && len(got) != 1 {
				t.Errorf("got %v, %v after %d attempts", got, err, attempts.Load())
			}
		})
	}
}

func TestLargeResponsesFit(t *testing.T) {
	long := strings.Repeat("é", 3<<20)
	steps := func(n int, sql string) []*rosiev1.Step {
		return slices.Repeat([]*rosiev1.Step{{Sql: []string{sql}, Sequence: "T1"}}, n)
	}
	for _, want := range []*rosiev1.Explanation{
		{Algebra: long, Steps: steps(3, long), Rows: 7},
		{Algebra: long, Steps: steps(20_000, long[:300]), Rows: 7},
	} {
		got, err := start(t, &fakeExecutor{explanation: want}).db.Explain(t.Context(), client.Request{Text: selectX}, true)
		if err != nil || got.GetRows() != 7 || len(got.GetSteps()) < 3 || !strings.HasSuffix(got.GetAlgebra(), "é…") {
			t.Errorf("got %d steps, %v", len(got.GetSteps()), err)
		}
	}

	s := start(t, &fakeExecutor{})
	if got, err := s.db.Stub().GetStatistics(t.Context(), &rosiev1.GetStatisticsRequest{}); len(got.GetTopClasses()) != 1 {
		t.Errorf("the statistics have %d classes, %v", len(got.GetTopClasses()), err)
	}
	const bad = 30_000
	loaded, err := s.load(&rosiev1.Document{Name: "a.nt", SkipInvalid: true}, triple+strings.Repeat("\xff"+long[:200]+"\n", bad))
	if err != nil || loaded.GetParsed() != 1 || loaded.GetSkipped() != bad || loaded.GetRejects()[0].GetLine() != 2 {
		t.Errorf("parsed %d and skipped %d, %v", loaded.GetParsed(), loaded.GetSkipped(), err)
	}
}

func TestLoadAndDump(t *testing.T) {
	s := start(t, &fakeExecutor{})
	large := `<urn:s> <urn:p> "` + strings.Repeat("x", 10<<20) + `" .` + "\n"
	loader, err := s.db.Load(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	defer loader.Close()
	_ = loader.Add(&rosiev1.Document{Name: "a.nt"}, strings.NewReader(large))
	_ = loader.Add(&rosiev1.Document{Name: "empty.ttl"}, strings.NewReader(""))
	_ = loader.Add(&rosiev1.Document{MediaType: "text/turtle", Graph: "urn:g", BaseIri: "http://e/"}, strings.NewReader("<s> <p> <o> ."))
	if loaded, err := loader.Commit(); loaded.GetParsed() != 2 || loaded.GetInserted() != 2 {
		t.Fatal(loaded, err)
	}
	const named = "<http://e/s> <http://e/p> <http://e/o> "
	for want, request := range map[string]*rosiev1.DumpRequest{
		large + named + "<urn:g> .\n": nil,
		large:                         {Scope: &rosiev1.DumpRequest_DefaultGraph{DefaultGraph: true}},
		named + ".\n":                 {Scope: &rosiev1.DumpRequest_Graph{Graph: "urn:g"}},
	} {
		var got strings.Builder
		if err := s.db.Dump(t.Context(), request, &got); err != nil || got.String() != want {
			t.Errorf("%v gave %.100q, %v", request, got.String(), err)
		}
	}
	err = s.db.Dump(t.Context(), &rosiev1.DumpRequest{Format: rosiev1.RdfFormat_RDF_FORMAT_TURTLE}, &strings.Builder{})
	if status.Code(err) != codes.InvalidArgument {
		t.Errorf("a dataset as Turtle gave %v", err)
	}
}

func TestFailedLoadStoresNothing(t *testing.T) {
	s := start(t, &fakeExecutor{})
	many := strings.Repeat(triple, 120_000)
	_, err := s.load(&rosiev1.Document{Name: "a.nt"}, many+"<urn:s> oops")
	if e := details(err); e.Document != "a.nt" || e.Line != 120_001 {
		t.Errorf("a syntax error gave %v", err)
	}
	document := &rosiev1.LoadRequest{Part: &rosiev1.LoadRequest_Document{Document: &rosiev1.Document{Name: "a.nt", SkipInvalid: true}}}
	chunk := &rosiev1.LoadRequest{Part: &rosiev1.LoadRequest_Chunk{Chunk: []byte(many)}}
	commit := &rosiev1.LoadRequest{Part: &rosiev1.LoadRequest_Commit{Commit: &rosiev1.LoadCommit{}}}
	for name, messages := range map[string][]*rosiev1.LoadRequest{
		"no commit": {document, chunk}, "no document": {chunk, commit}, "empty message": {document, chunk, {}, commit}, "nothing": nil,
	} {
		stream, err := s.db.Stub().Load(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		for _, message := range messages {
			_ = stream.Send(message)
		}
		if _, err := stream.CloseAndRecv(); status.Code(err) != codes.InvalidArgument {
			t.Errorf("%s gave %v", name, err)
		}
	}
	if s.awaitOpen(0); len(s.stored()) > 0 {
		t.Errorf("%d quads were stored", len(s.stored()))
	}
}
