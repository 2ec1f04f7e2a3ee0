package operator

import (
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/terms"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// TemplateColumns names the columns of a Template: one for each index.Place, and the number of the template's triple.
var TemplateColumns = algebra.Vars{"#subject", "#predicate", "#object", "#graph", "#triple"}

type templateState struct {
	quads    vector.Batch
	own      [5][]value.ID
	blanks   map[rdf.Term][]value.ID
	complete []int32
	picker   picker
}

// Template emits the quads that some triples make of each solution, leaving out those that are incomplete or are not
// RDF. Its blank nodes are new for each solution, and its other terms must be declared.
func (q *Query) Template(input *Operator, triples []*algebrav1.Triple) *Operator {
	o, states := q.newOperator("Template", TemplateColumns, input), NewPerWorker[templateState](q)
	o.run = func(w *Worker, emit Emit) error {
		return input.Run(w, func(w *Worker, b *vector.Batch) error {
			s := states.Of(w)
			clear(s.blanks)
			for i, triple := range triples {
				s.quads.Columns, s.quads.Len = s.quads.Columns[:0], b.Len
				for place, slot := range algebra.TripleSlots(triple) {
					column, err := s.column(w, b, input.Columns, slot, place)
					if err != nil {
						return err
					}
					s.quads.Columns = append(s.quads.Columns, column)
				}
				s.own[4] = vector.Fill(s.own[4], b.Len, value.ID(i))
				s.quads.Columns = append(s.quads.Columns, s.own[4])
				if err := emit(w, s.picker.rows(&s.quads, s.valid(triple.GetGraph() != nil))); err != nil {
					return err
				}
			}
			return nil
		})
	}
	return o
}

func (s *templateState) column(w *Worker, b *vector.Batch, columns algebra.Vars, slot *algebrav1.Slot, place int) ([]value.ID, error) {
	term := rdf.Term(slot.GetTerm())
	switch {
	case term == "":
		return b.Column(columns.Index(slot.GetVariable())), nil
	case term.Kind() != rdf.KindBlank:
		s.own[place] = vector.Fill(s.own[place], b.Len, w.query.Vocabulary.Constant(term))
		return s.own[place], nil
	case s.blanks[term] != nil:
		return s.blanks[term], nil
	case s.blanks == nil:
		s.blanks = map[rdf.Term][]value.ID{}
	}
	nodes := make([]rdf.Term, b.Len)
	for i := range nodes {
		nodes[i] = w.env.NewBlank()
	}
	s.blanks[term] = make([]value.ID, b.Len)
	return s.blanks[term], w.query.Vocabulary.IDs(nodes, terms.Transient, s.blanks[term])
}

func (s *templateState) valid(named bool) []int32 {
	s.complete = s.complete[:0]
	columns := s.quads.Columns
	for row, subject := range columns[index.Subject] {
		predicate := columns[index.Predicate][row]
		if subject.IsResource() && predicate.IsResource() && predicate.Tag() == value.TagIRI && columns[index.Object][row] != value.None &&
			(!named || columns[index.Graph][row].IsResource()) {
			s.complete = append(s.complete, int32(row))
		}
	}
	return s.complete
}
