package adaptive

import (
	"google.golang.org/protobuf/proto"

	"github.com/rosie-sparql/rosie/executor-svc/internal/expr"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
)

// fewIncomparable is how many matches it is always worth reading only to warn of them.
const fewIncomparable = 4096

// admitIncomparable widens a pattern's range so that a filter such as ?v > 5 sees the matches that it can't compare, such
// as strings, and warns of them. It leaves the range alone if they are many beside the matches in the range, unless the
// predicate has nothing else, which is a mistake in the query.
func (e *Evaluation) admitIncomparable() error {
	for _, p := range e.patterns {
		comparisons := p.node.GetTriple().GetComparisons()
		if len(comparisons) == 0 {
			continue
		}
		admit, err := e.worthAdmitting(p, expr.Incomparable(comparisons, e.env))
		if err != nil {
			return err
		}
		if !admit {
			continue
		}
		t := proto.CloneOf(p.node.GetTriple())
		for i, comparison := range comparisons {
			t.Comparisons[i] = expr.OrError(comparison)
		}
		p.node.Op = &algebrav1.Node_Triple{Triple: t}
		p.parts = e.partsOf(p.node)
		if p.rows, err = p.parts[0].Count(e.Ctx, e.Query.Reader); err != nil {
			return err
		}
	}
	return nil
}

func (e *Evaluation) worthAdmitting(p *pattern, incomparable []value.Range) (bool, error) {
	part := *p.parts[0]
	if len(incomparable) == 0 || part.Objects == nil {
		return false, nil
	}
	part.Objects = incomparable
	skipped, err := part.Count(e.Ctx, e.Query.Reader)
	if err != nil || skipped <= max(fewIncomparable, p.rows) {
		return skipped > 0, err
	}
	part.Objects = nil
	all, err := part.Count(e.Ctx, e.Query.Reader)
	// A count is only as fine as a block.
	return p.rows == 0 && skipped+fewIncomparable >= all && part.Constants[index.Predicate] != value.None, err
}
