package reason

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/rosie-sparql/rosie/executor-svc/internal/adaptive"
	"github.com/rosie-sparql/rosie/executor-svc/internal/operator"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

// Audit returns the inconsistencies and the unused axioms of some graphs, in a state in which inference is on. The reader
// has all graphs, but only the triples of those are reported.
func Audit(request *adaptive.Request, reader index.Reader, setting *Setting, graphs index.Graphs) (inconsistent, unused *rosiev1.Findings, err error) {
	evaluation := request.Evaluate(reader, nil)
	defer evaluation.Close()
	s := state{query: evaluation.Query, reader: reader, effort: &effort{steps: math.MaxInt64}}
	if s.vocabulary, err = newVocabulary(request.Ctx, setting, reader.IDs); err != nil {
		return nil, nil, err
	}
	if inconsistent, err = s.gather(graphs, func(found *findings) error { return s.inconsistencies(setting.Profile, found) }); err != nil {
		return nil, nil, err
	}
	unused, err = s.gather(graphs, func(found *findings) error { return s.unusedAxioms(setting, found) })
	return inconsistent, unused, err
}

// gather returns what a search finds in some graphs. It takes a few at a time, as each has its own copy of the ontology's rules.
func (s state) gather(graphs index.Graphs, look func(*findings) error) (*rosiev1.Findings, error) {
	const graphsAtOnce = 16
	found := &findings{state: s, confined: !graphs.All, list: &rosiev1.Findings{}, known: map[string]bool{}, full: new(operator.StopError)}
	if graphs.All {
		graphs.IDs = []value.ID{anyGraph}
	}
	for found.graphs = range slices.Chunk(graphs.IDs, graphsAtOnce) {
		if err := look(found); err != nil {
			return found.list, found.full.Swallow(err)
		}
	}
	return found.list, nil
}

const maxFindings = 100

// findings gathers the findings of one kind.
type findings struct {
	state
	// graphs has those to look in, or anyGraph. Confined is set if the caller may see no others.
	graphs   []value.ID
	confined bool
	list     *rosiev1.Findings
	// known has the sorted facts of each, as a symmetric rule matches them twice.
	known map[string]bool
	// full ends the search.
	full *operator.StopError
}

// add takes the facts at fault, which have the same graph, and the axiom that they are at odds with.
func (f *findings) add(message string, facts, axiom []index.Quad) error {
	key := fmt.Sprint(slices.SortedFunc(slices.Values(facts), func(a, b index.Quad) int { return index.Key(a).Compare(index.Key(b)) }))
	if f.known[key] {
		return nil
	}
	graph, err := f.terms(facts[0][index.Graph])
	if err != nil {
		return err
	}
	if len(f.list.GetFindings()) == maxFindings {
		f.list.More = true
		return f.full
	}
	facts = slices.Compact(slices.Concat(facts, axiom))
	if f.confined {
		// The others are the ontology's.
		if facts, _, err = split(facts, f.stored); err != nil {
			return err
		}
	}
	finding := &rosiev1.Finding{Message: message}
	if graph[0] != "" {
		finding.Graph = graph[0].String()
	}
	for _, fact := range facts {
		text, err := f.spell(fact[:index.Graph])
		if err != nil {
			return err
		}
		finding.Triples = append(finding.Triples, text)
	}
	f.known[key], f.list.Findings = true, append(f.list.Findings, finding)
	return nil
}

func (f *findings) spell(triple []value.ID) (string, error) {
	const longest = 300
	terms, err := f.terms(triple...)
	if err != nil {
		return "", err
	}
	var text strings.Builder
	for _, term := range terms {
		written := term.String()
		if len(written) > longest {
			written = strings.ToValidUTF8(written[:longest], "") + "…"
		}
		text.WriteString(written + " ")
	}
	return text.String() + ".", nil
}
