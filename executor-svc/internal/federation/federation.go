// Package federation evaluates SERVICE: it writes the query for another endpoint, and reads the answer as terms.
//
// [Select] asks for all solutions of the pattern. [SelectMatching] is a bind join, which sends the caller's keys along.
// For the keys <a> and <b> of ?s it asks
//
//	SELECT * WHERE { VALUES (?s) { (<a>) (<b>) } { ?s :name ?name } }
package federation

import (
	"context"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/remote"
)

// Solutions is rows that have a term, or none, for each variable. No variable is there twice.
type Solutions struct {
	Variables []string
	Rows      [][]rdf.Term
}

// Select returns all solutions of op's pattern at an endpoint. They bind only op's variables, and their blank nodes are
// new. If op is SILENT, a failure gives the one empty solution.
func Select(ctx context.Context, client *remote.Client, op *algebrav1.Service, endpoint rdf.Term) (*Solutions, error) {
	answer, err := ask(ctx, client, endpoint, op.GetPrologue()+"\nSELECT * WHERE "+op.GetPattern())
	if err != nil && op.GetSilent() && ctx.Err() == nil {
		return &Solutions{Rows: make([][]rdf.Term, 1)}, nil
	}
	if err != nil {
		return nil, err
	}
	return answer.only(op.GetVariables()), nil
}

// TakesKeys reports whether [SelectMatching] may be called for op with a number of keys.
func TakesKeys(op *algebrav1.Service, keys int) bool {
	// A SILENT one fails as a whole, so it can't be asked in parts.
	return op.GetEndpoint().GetTerm() != "" && !op.GetSilent() && keys <= maxKeys
}

// SelectMatching calls each with the solutions of op that are compatible with one of some distinct keys, and joined to
// it. If the keys can't be sent, as a blank node can't, it gives what [Select] does. So the caller joins in either case.
func SelectMatching(ctx context.Context, client *remote.Client, op *algebrav1.Service, keys *Solutions, each func(*Solutions) error) error {
	endpoint := rdf.Term(op.GetEndpoint().GetTerm())
	if !sendable(op, keys) {
		all, err := Select(ctx, client, op, endpoint)
		if err != nil {
			return err
		}
		return each(all)
	}
	marker := markerFor(op, keys)
	for rest := keys.Rows; len(rest) > 0; {
		var some [][]rdf.Term
		some, rest = nextKeys(rest)
		query := op.GetPrologue() + "\nSELECT * WHERE { " + joined(op.GetPattern(), keys.Variables, some, marker) + " }"
		answer, err := ask(ctx, client, endpoint, query)
		if err != nil {
			return err
		}
		if err := each(answer.withoutRepeats(marker).only(op.GetVariables())); err != nil {
			return err
		}
	}
	return nil
}

// TSV is left out: an answer that is cut between two lines would look whole.
const acceptResults = "application/sparql-results+json, application/sparql-results+xml;q=0.9"

func ask(ctx context.Context, client *remote.Client, endpoint rdf.Term, query string) (*Solutions, error) {
	if endpoint.Kind() != rdf.KindIRI {
		return nil, fault.New(fault.Invalid, "the endpoint of SERVICE is %s, which is no IRI", endpoint)
	}
	document, err := client.Query(ctx, endpoint.Value(), query, acceptResults)
	if err != nil {
		return nil, err
	}
	defer document.Close()
	answer, err := readAnswer(document)
	if err != nil {
		return nil, document.Explain(err)
	}
	return answer, nil
}
