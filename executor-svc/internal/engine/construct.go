package engine

import (
	"crypto/rand"
	"encoding/binary"
	"slices"
	"strconv"
	"strings"

	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// template makes quads of solutions.
type template struct {
	triples []*algebrav1.Triple
	// vars names the terms of a solution.
	vars algebra.Vars
	// prefix and made tell the blank nodes of each solution from all others.
	prefix string
	made   uint64
}

func newTemplate(triples []*algebrav1.Triple, vars algebra.Vars) *template {
	return &template{triples: triples, vars: vars, prefix: "t" + rand.Text()[:16]}
}

func templateVariables(triples ...[]*algebrav1.Triple) algebra.Vars {
	var vars algebra.Vars
	for _, triple := range slices.Concat(triples...) {
		vars = vars.With(algebra.SlotVariables(algebra.TripleSlots(triple))...)
	}
	return vars
}

// instantiate calls each with the quads for a solution, leaving out those that are incomplete or are not RDF.
func (t *template) instantiate(solution []rdf.Term, each func(rdf.Quad) error) error {
	var blanks map[rdf.Term]rdf.Term
	term := func(slot *algebrav1.Slot) rdf.Term {
		if name := slot.GetVariable(); name != "" {
			return solution[slices.Index(t.vars, name)]
		}
		term := rdf.Term(slot.GetTerm())
		if term.Kind() != rdf.KindBlank {
			return term
		}
		if blanks == nil {
			blanks = map[rdf.Term]rdf.Term{}
		}
		if blanks[term] == "" {
			t.made++
			blanks[term] = rdf.Blank(t.prefix + strconv.FormatUint(t.made, 36))
		}
		return blanks[term]
	}
	isNode := func(term rdf.Term) bool { return term.Kind() == rdf.KindIRI || term.Kind() == rdf.KindBlank }
	for _, triple := range t.triples {
		q := rdf.Quad{Subject: term(triple.GetSubject()), Predicate: term(triple.GetPredicate()), Object: term(triple.GetObject()), Graph: term(triple.GetGraph())}
		if isNode(q.Subject) && q.Predicate.Kind() == rdf.KindIRI && q.Object != "" && (triple.GetGraph() == nil || isNode(q.Graph)) {
			if err := each(q); err != nil {
				return err
			}
		}
	}
	return nil
}

// appendQuad appends a quad to a sorter's record.
func appendQuad(record []byte, q rdf.Quad) []byte {
	for _, term := range [...]rdf.Term{q.Subject, q.Predicate, q.Object, q.Graph} {
		record = append(binary.AppendUvarint(record, uint64(len(term))), term...)
	}
	return record
}

func readQuad(record []byte) rdf.Quad {
	var terms [4]rdf.Term
	for i := range terms {
		length, n := binary.Uvarint(record)
		terms[i], record = rdf.Term(record[n:n+int(length)]), record[n+int(length):]
	}
	return rdf.Quad{Subject: terms[0], Predicate: terms[1], Object: terms[2], Graph: terms[3]}
}

// construct sends each triple when it is first made. Once memory is full, the new ones wait in a sorter.
func (r *run) construct(query *algebrav1.Query, out *answer) error {
	t := newTemplate(query.GetTemplate(), templateVariables(query.GetTemplate()))
	seen, held, waiting := map[string]bool{}, int64(0), r.newSorter()
	defer waiting.Close()
	var record []byte
	add := func(q rdf.Quad) error {
		key := q
		key.Object = q.Object.Key()
		if record = appendQuad(record[:0], key); seen[string(record)] {
			return nil
		}
		if held += int64(len(record)) + termOverhead; held > r.workMemory() {
			return waiting.Add(append(record, q.Object.Language()...))
		}
		seen[string(record)] = true
		return out.addTriple(q)
	}
	err := r.solveFor(t.vars, query.GetRoot(), query.GetDataset(), func(solutions *table.Table) error {
		return r.eachRow(solutions, func(row []rdf.Term) error { return t.instantiate(row, add) })
	})
	if err != nil {
		return err
	}
	var previous rdf.Quad
	return r.eachRecord(waiting, func(record []byte) error {
		q := readQuad(record)
		if q == previous {
			return nil
		}
		previous = q
		if language := q.Object.Language(); language != "" {
			q.Object = rdf.LangString(q.Object.Value(), string(record[len(record)-len(language):]))
		}
		return out.addTriple(q)
	})
}

// describeResources sends the triples that each resource is the subject of, and those of the blank nodes that they
// lead to.
func (r *run) describeResources(query *algebrav1.Query, out *answer) error {
	described := table.NewKeys(algebra.Vars{"s"}, 0)
	add := func(terms []rdf.Term) error {
		terms = slices.DeleteFunc(slices.Clone(terms), func(term rdf.Term) bool { return term == "" || term.IsLiteral() })
		ids, err := r.resolve(terms)
		described.Add(table.Of("s", ids))
		return err
	}
	err := r.solveFor(algebra.SlotVariables(query.GetDescribed()), query.GetRoot(), query.GetDataset(), func(t *table.Table) error {
		return r.withTerms(t, func(_ *table.Table, terms [][]rdf.Term) error { return add(slices.Concat(terms...)) })
	})
	for _, slot := range query.GetDescribed() {
		if err == nil {
			err = add([]rdf.Term{rdf.Term(slot.GetTerm())})
		}
	}
	vars := algebra.Vars{"s", "p", "o"}
	triples := algebra.Triple(&algebrav1.Triple{Subject: algebra.VariableSlot("s"), Predicate: algebra.VariableSlot("p"), Object: algebra.VariableSlot("o")})
	for done := 0; err == nil && done < described.Len(); {
		d := demand{need: vars, graph: r.dataset.Active, seed: described.Table.Slice(done, described.Len())}
		done = described.Len()
		err = narrowedToSeed(r.sourceOf(triples), vars)(d, func(t *table.Table) error {
			var blanks []rdf.Term
			err := r.eachRow(t.Select(vars), func(row []rdf.Term) error {
				if row[2].Kind() == rdf.KindBlank {
					blanks = append(blanks, rdf.Term(strings.Clone(string(row[2]))))
				}
				return out.addTriple(rdf.Quad{Subject: row[0], Predicate: row[1], Object: row[2]})
			})
			if err != nil {
				return err
			}
			return add(blanks)
		})
	}
	return err
}
