package main

import (
	"bytes"
	"context"
	"net"
	"os"
	"regexp"
	"strings"
	"sync"
	"testing"

	"google.golang.org/grpc"

	"github.com/rosie-sparql/rosie/gateway"
	executorv1 "github.com/rosie-sparql/rosie/proto/rosie/executor/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/rows"
	"github.com/rosie-sparql/rosie/services/rpc"
)

// cannedExecutor answers with one row of three terms, unless the query has the variable ?wait or ?cut.
type cannedExecutor struct {
	executorv1.UnimplementedExecutorServiceServer
	// waiting gets a value when a query begins to wait, and another when it is cancelled.
	waiting chan struct{}
}

func (e cannedExecutor) Execute(request *executorv1.ExecuteRequest, stream executorv1.ExecutorService_ExecuteServer) error {
	text := algebra.FormatQuery(request.GetQuery())
	if strings.Contains(text, "?wait") {
		e.waiting <- struct{}{}
		<-stream.Context().Done()
		e.waiting <- struct{}{}
		return nil
	}
	response := &executorv1.ExecuteResponse{Summary: &rosiev1.QuerySummary{Boolean: new(true)}}
	if request.GetQuery().GetForm() != rosiev1.QueryForm_QUERY_FORM_ASK {
		var builder rows.Builder
		builder.Add(rdf.IRI("urn:ex:a"), rdf.IRI(rdf.RDFType), rdf.LangString("é\x1b", "fr"))
		response.Rows, response.Summary = builder.Take(), &rosiev1.QuerySummary{Rows: 1}
	}
	if strings.Contains(text, "?cut") {
		response.Summary = nil
	}
	return stream.Send(response)
}

func (cannedExecutor) Explain(request *executorv1.ExplainRequest, stream executorv1.ExecutorService_ExplainServer) error {
	return stream.Send(&executorv1.ExplainResponse{Explanation: &rosiev1.Explanation{
		Algebra: algebra.FormatQuery(request.GetQuery()), Strategy: request.GetOptions().GetStrategy(), Analyzed: request.GetAnalyze(),
	}})
}

func (cannedExecutor) Update(_ *executorv1.UpdateRequest, stream executorv1.ExecutorService_UpdateServer) error {
	return stream.Send(&executorv1.UpdateResponse{Outcome: &rosiev1.UpdateResponse{Inserted: 1, Deleted: 2000}})
}

// serveCanned starts a gateway on a cannedExecutor, and points the commands at it.
func serveCanned(t *testing.T) cannedExecutor {
	executor, config := cannedExecutor{waiting: make(chan struct{}, 2)}, gateway.DefaultConfig()
	endpoint, conn := rpc.InMemory()
	config.Executor = conn
	for _, listener := range []*net.Listener{&config.HTTP, &config.GRPC.Listener} {
		var err error
		if *listener, err = net.Listen("tcp", "127.0.0.1:0"); err != nil {
			t.Fatal(err)
		}
	}
	t.Setenv("ROSIE_ADDR", config.GRPC.Listener.Addr().String())
	var running sync.WaitGroup
	running.Go(func() { _ = gateway.Run(t.Context(), config) })
	running.Go(func() {
		_ = rpc.Serve(t.Context(), endpoint, func(s grpc.ServiceRegistrar) { executorv1.RegisterExecutorServiceServer(s, executor) })
	})
	t.Cleanup(func() {
		_ = conn.Close()
		running.Wait()
	})
	return executor
}

const selectThree = "PREFIX : <urn:ex:> SELECT ?s ?p ?o { ?s ?p ?o }"

func runWithQueryOnStdin(ctx context.Context, args ...string) (code int, stdout, stderr string) {
	var out, errOut bytes.Buffer
	code = run(ctx, args, strings.NewReader(selectThree), &out, &errOut)
	return code, out.String(), errOut.String()
}

func TestSPARQLCommands(t *testing.T) {
	serveCanned(t)
	t.Chdir(t.TempDir())
	for name, text := range map[string]string{
		"utf16 query": "\xff\xfeA\x00S\x00K\x00{\x00}\x00", "bad.rq": "ASK {\r\n  ?s ?p }", "latin1.rq": "ASK { # \xe9\n}",
	} {
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	const graph, terms = "CONSTRUCT WHERE { ?s ?p ?o }", "<urn:ex:a> <" + rdf.RDFType + `> "é\u001B"@fr`
	tsv := "?s\t?p\t?o\n" + strings.ReplaceAll(terms, " ", "\t") + "\n"
	type args = []string
	// want is part of standard output after a success, and of standard error after a failure.
	for _, test := range []struct {
		args args
		code int
		want string
	}{
		{args{"query", selectThree}, 0, tsv},
		{args{"query", "-"}, 0, tsv},
		{args{"query"}, 0, tsv},
		{args{"query", "utf16 query"}, 0, "true\n"},
		{args{"query", graph}, 0, terms + " .\n"},
		{args{"query", "--format", "table"}, 0, `:a  rdf:type  "é\u001B"@fr` + "\n"},
		{args{"query", "--format", "csv", graph}, 0, "subject,predicate,object\r\nurn:ex:a,"},
		{args{"query", "--format", "json"}, 0, `"xml:lang":"fr"`},
		{args{"query", "--format", "json", graph}, 0, `"@language"`},
		{args{"query", "--format", "xml"}, exitBadInput, "U+001B"},
		{args{"query", "--format", "turtle"}, exitUsage, "CONSTRUCT"},
		{args{"query", "--format", "yaml"}, exitUsage, "yaml"},
		{args{"query", "SELECT ?s ?p ?cut {}"}, exitUnavailable, "early"},
		{args{"query", "--timeout", "50ms", "SELECT ?wait {}"}, exitLimit, "--timeout"},
		{args{"query", "bad.rq"}, exitBadInput, "\n    ?s ?p }\n          ^\n"},
		{args{"query", "latin1.rq"}, exitBadInput, "latin1.rq: line 1, column 9"},
		{args{"query", "no such.rq"}, exitUsage, "no such file"},
		{args{"query", "SELECT", "*"}, exitUsage, "quotes"},
		{args{"query", "--strategy", "best"}, exitUsage, "adaptive"},
		{args{"query", "--param", "o=text"}, exitUsage, `"text"@en`},
		{args{"query", "--param", "o=1", "--param", "o=2"}, exitUsage, "once"},
		{args{"explain", "--param", `?o="a,b=c"@en`, "--param", "p=<urn:ex:p>"}, 0, `?s :p "a,b=c"@en`},
		{args{"explain", "--analyze", "--strategy", "paper"}, 0, "Strategy: paper"},
		{args{"explain", "--format", "json", "--strategy", "sql"}, 0, `"STRATEGY_SQL"`},
		{args{"explain", "--format", "dot"}, 0, "digraph"},
		{args{"update", "CLEAR ALL"}, 0, "inserted 1 triple and deleted 2,000 triples"},
		{args{"update", "CLEAR IT"}, exitBadInput, "  CLEAR IT\n        ^"},
		{args{"cancel", "123"}, exitBadInput, "rosie: nothing with the id"},
	} {
		code, got, stderr := runWithQueryOnStdin(t.Context(), test.args...)
		if code != 0 {
			got = stderr
		}
		if code != test.code || !strings.Contains(got, test.want) {
			t.Errorf("%q gave %d and\n%s\nwant %d and\n%s", test.args, code, got, test.code, test.want)
		}
	}
}

func TestStoppingAQuery(t *testing.T) {
	executor := serveCanned(t)
	cancelListed := func(context.CancelFunc) {
		_, list, _ := runWithQueryOnStdin(t.Context(), "queries")
		match := regexp.MustCompile(`(?m)^(\w+) +query +running .*  SELECT \?wait \{\}$`).FindStringSubmatch(list)
		if match == nil {
			t.Fatalf("the query is not in\n%s", list)
		}
		if code, _, stderr := runWithQueryOnStdin(t.Context(), "cancel", match[1]); code != 0 {
			t.Fatal(stderr)
		}
	}
	// Cancelling comes first, so that the list has only that query.
	for i, stop := range []func(context.CancelFunc){cancelListed, func(interrupt context.CancelFunc) { interrupt() }} {
		ctx, interrupt := context.WithCancel(t.Context())
		exited := make(chan int, 1)
		go func() {
			code, _, _ := runWithQueryOnStdin(ctx, "query", "PREFIX : <urn:>\nSELECT\n?wait {}")
			exited <- code
		}()
		<-executor.waiting
		stop(interrupt)
		<-executor.waiting
		if code, want := <-exited, []int{exitFailure, exitInterrupted}[i]; code != want {
			t.Errorf("the exit code is %d, want %d", code, want)
		}
		interrupt()
	}
}
