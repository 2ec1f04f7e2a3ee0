package w3c

import (
	"cmp"
	"encoding/csv"
	"errors"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/client"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/rdfio"
	"github.com/rosie-sparql/rosie/services/rdfio/rdftest"
	"github.com/rosie-sparql/rosie/services/results"
	"github.com/rosie-sparql/rosie/services/syntax"
)

// fromClause finds the graphs that a query names. The suites take them to be files, which ROSIE never fetches itself.
var fromClause = regexp.MustCompile(`(?i)\bFROM\s+(?:NAMED\s+)?<([^>]+)>`)

// read returns the text of a test's file, with endpoints of ours in place of those that it names.
func (r runner) read(t *testing.T, iri string) string { return r.federation.rewrite(readText(t, iri)) }

// prepareQuery loads the data of a query's test, and returns the query.
func (r runner) prepareQuery(t *testing.T, action rdftest.Node) (client.Request, error) {
	iri := action.Get(qt + "query").Value()
	request := client.Request{Text: r.read(t, iri), BaseIRI: iri}
	var graphs []string
	for _, graph := range action.All(qt + "graphData") {
		graphs = append(graphs, graph.Value())
	}
	for _, match := range fromClause.FindAllStringSubmatch(request.Text, -1) {
		graph, err := syntax.ResolveIRI(iri, match[1])
		if err != nil {
			return request, err
		}
		if !slices.Contains(graphs, graph) {
			graphs = append(graphs, graph)
		}
	}
	documents := r.defaultGraph(t, action.All(qt+"data"))
	for _, graph := range graphs {
		documents = append(documents, document{iri: graph, graph: graph, text: r.read(t, graph)})
	}
	endpoints := map[string][]document{}
	for _, service := range action.All(qt + "serviceData") {
		endpoints[service.Get(qt+"endpoint").Value()] = r.defaultGraph(t, service.All(qt+"data"))
	}
	return request, errors.Join(r.hold(t, documents), r.federation.serve(t, endpoints))
}

func (r runner) defaultGraph(t *testing.T, files []rdftest.Node) (documents []document) {
	for _, file := range files {
		documents = append(documents, document{iri: file.Value(), text: r.read(t, file.Value())})
	}
	return documents
}

func (r runner) queryEvaluation(t *testing.T, entry rdftest.Node) error {
	request, err := r.prepareQuery(t, entry.Get(mf+"action"))
	if err != nil {
		return err
	}
	want, err := r.expectedAnswer(t, entry.Get(mf+"result").Value())
	if err != nil {
		return err
	}
	return r.underEveryStrategy(func(strategy rosiev1.Strategy) error {
		request.Strategy = strategy
		got, err := r.query(t, request)
		if err != nil {
			return err
		}
		return comparisonFor(entry, request.Text).check(want, got)
	})
}

var resultFormats = map[string]results.Format{
	".srx": results.XML, ".srj": results.JSON, ".tsv": results.TSV, ".csv": results.CSV,
}

// expectedAnswer reads a results document, a result set written in RDF, or a graph, which becomes rows.
func (r runner) expectedAnswer(t *testing.T, iri string) (*results.Answer, error) {
	text := r.read(t, iri)
	if format, found := resultFormats[path.Ext(iri)]; found {
		return readAnswer(text, format)
	}
	quads, err := parseQuads(t, text, rdfio.Options{Name: iri, Base: iri})
	if err != nil {
		return nil, err
	}
	if sets := rdftest.Instances(quads, rs+"ResultSet"); len(sets) > 0 {
		return resultSet(sets[0]), nil
	}
	graph := &results.Answer{Variables: []string{"subject", "predicate", "object"}}
	for i, q := range quads {
		if !slices.Contains(quads[:i], q) {
			graph.Rows = append(graph.Rows, []rdf.Term{q.Subject, q.Predicate, q.Object})
		}
	}
	return graph, nil
}

func resultSet(set rdftest.Node) *results.Answer {
	if boolean := set.Get(rs + "boolean"); boolean.Term != "" {
		return &results.Answer{Boolean: new(boolean.Term == rdf.True)}
	}
	answer := &results.Answer{}
	for _, variable := range set.All(rs + "resultVariable") {
		answer.Variables = append(answer.Variables, variable.Value())
	}
	index := func(solution rdftest.Node) int {
		n, _ := strconv.Atoi(solution.Get(rs + "index").Value())
		return n
	}
	solutions := set.All(rs + "solution")
	slices.SortStableFunc(solutions, func(a, b rdftest.Node) int { return cmp.Compare(index(a), index(b)) })
	for _, solution := range solutions {
		row := make([]rdf.Term, len(answer.Variables))
		for _, binding := range solution.All(rs + "binding") {
			row[slices.Index(answer.Variables, binding.Get(rs+"variable").Value())] = binding.Get(rs + "value").Term
		}
		answer.Rows = append(answer.Rows, row)
	}
	return answer
}

// graphStore returns the documents of the store before or after an update.
func (r runner) graphStore(t *testing.T, state rdftest.Node) []document {
	documents := r.defaultGraph(t, state.All(ut+"data"))
	for _, graph := range state.All(ut + "graphData") {
		iri := graph.Get(ut + "graph").Value()
		documents = append(documents, document{iri: iri, graph: graph.Get(rdfs + "label").Value(), text: r.read(t, iri)})
	}
	return documents
}

func (r runner) updateEvaluation(t *testing.T, entry rdftest.Node) error {
	var want []rdf.Quad
	for _, d := range r.graphStore(t, entry.Get(mf+"result")) {
		options := rdfio.Options{Name: d.iri, Base: d.iri}
		if d.graph != "" {
			options.Graph = rdf.IRI(d.graph)
		}
		quads, err := parseQuads(t, d.text, options)
		if err != nil {
			return err
		}
		want = append(want, quads...)
	}
	action := entry.Get(mf + "action")
	iri := action.Get(ut + "request").Value()
	return r.underEveryStrategy(func(strategy rosiev1.Strategy) error {
		if err := r.hold(t, r.graphStore(t, action)); err != nil {
			return err
		}
		if err := r.update(t, client.Request{Text: r.read(t, iri), BaseIRI: iri, Strategy: strategy}); err != nil {
			return err
		}
		got, err := r.dump(t)
		if err != nil {
			return err
		}
		return differs(rdftest.Diff(want, got))
	})
}

// readAnswer also reads CSV, whose cells are all strings but for blank nodes.
func readAnswer(text string, format results.Format) (*results.Answer, error) {
	if format != results.CSV {
		return results.Read(strings.NewReader(text), format)
	}
	records, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	if err != nil || len(records) == 0 {
		return nil, errors.Join(errors.New("not CSV with a header"), err)
	}
	answer := &results.Answer{Variables: records[0]}
	for _, record := range records[1:] {
		var row []rdf.Term
		for _, cell := range record {
			if label, isBlank := strings.CutPrefix(cell, "_:"); isBlank {
				row = append(row, rdf.Blank(label))
			} else {
				row = append(row, rdf.String(cell))
			}
		}
		answer.Rows = append(answer.Rows, row)
	}
	return answer, nil
}
