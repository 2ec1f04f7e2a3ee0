package w3c

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/apiterm"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/rdfio"
	"github.com/rosie-sparql/rosie/services/results"
)

// callTimeout keeps one request that never ends from hiding the outcome of the other tests.
const callTimeout = time.Minute

// document is a file of a test. An empty graph is the default one.
type document struct{ iri, graph, text string }

// store is a running system, used through its gRPC API.
type store struct {
	system *harness.System
	client *client.Client
	// holds is what was last loaded, if known is set. Many tests in a row have the same data.
	holds []document
	known bool
}

func startStore(t *testing.T, options harness.Options) *store {
	t.Helper()
	system := harness.Start(t, options)
	return &store{system: system, client: system.Client(), known: true}
}

func callContext(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), callTimeout)
	t.Cleanup(cancel)
	return ctx
}

// hold makes the store hold some documents and nothing else.
func (s *store) hold(t *testing.T, documents []document) error {
	if s.known && slices.Equal(s.holds, documents) {
		return nil
	}
	err := s.update(t, client.Request{Text: "DROP ALL"})
	if err == nil && len(documents) > 0 {
		err = s.load(t, documents)
	}
	if err != nil {
		return fmt.Errorf("loading the test's data: %w", err)
	}
	s.holds, s.known = documents, true
	return nil
}

func (s *store) load(t *testing.T, documents []document) error {
	loader, err := s.client.Load(callContext(t))
	if err != nil {
		return err
	}
	defer loader.Close()
	for _, d := range documents {
		if err := loader.Add(&rosiev1.Document{Name: d.iri, BaseIri: d.iri, Graph: d.graph}, strings.NewReader(d.text)); err != nil {
			return err
		}
	}
	_, err = loader.Commit()
	return err
}

func (s *store) update(t *testing.T, request client.Request) error {
	s.known = false
	_, err := s.client.Update(callContext(t), request)
	return err
}

func (s *store) query(t *testing.T, request client.Request) (*results.Answer, error) {
	result, err := s.client.Query(callContext(t), request)
	if err != nil {
		return nil, err
	}
	answer := &results.Answer{Variables: result.Variables}
	for row, err := range result.Rows() {
		if err != nil {
			return nil, err
		}
		terms := make([]rdf.Term, len(row.Terms))
		for i, term := range row.Terms {
			terms[i] = apiterm.Decode(term.Proto())
		}
		answer.Rows = append(answer.Rows, terms)
	}
	answer.Boolean = result.Summary.Boolean
	return answer, nil
}

func (s *store) dump(t *testing.T) ([]rdf.Quad, error) {
	var text bytes.Buffer
	if err := s.client.Dump(callContext(t), nil, &text); err != nil {
		return nil, err
	}
	return parseQuads(t, text.String(), rdfio.Options{Name: "dump.nq"})
}

func parseQuads(t *testing.T, text string, options rdfio.Options) (quads []rdf.Quad, err error) {
	err = rdfio.ParseQuads(t.Context(), strings.NewReader(text), options, func(q rdf.Quad) error {
		quads = append(quads, q)
		return nil
	})
	return quads, err
}
