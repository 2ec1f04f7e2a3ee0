package sqlgen

import (
	"fmt"
	"maps"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/rewrite"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

type solution map[string]value.ID

// joined returns the union of two solutions, or nil if they are not compatible.
func joined(a, b solution) solution {
	for name, id := range b {
		if other, bound := a[name]; bound && other != id {
			return nil
		}
	}
	out := maps.Clone(a)
	maps.Copy(out, b)
	return out
}

// naive evaluates the algebra by its definitions.
type naive struct {
	Context
	quads []index.Quad
}

func (e naive) node(n *algebrav1.Node) (out []solution) {
	inputs := algebra.Inputs(n)
	switch op := n.GetOp().(type) {
	case *algebrav1.Node_Triple:
		return e.triple(op.Triple)
	case *algebrav1.Node_Table:
		columns, rows := e.Table(op.Table.GetId())
		for row := range rows {
			s := solution{}
			for i, name := range op.Table.GetVariables() {
				if columns[i][row] != value.None {
					s[name] = columns[i][row]
				}
			}
			out = append(out, s)
		}
	case *algebrav1.Node_Join:
		out = []solution{{}}
		for _, input := range inputs {
			left, right := out, e.node(input)
			out = nil
			for _, l := range left {
				out = append(out, e.matches(l, right, nil)...)
			}
		}
	case *algebrav1.Node_Union:
		for _, input := range inputs {
			out = append(out, e.node(input)...)
		}
	case *algebrav1.Node_LeftJoin:
		right := e.node(inputs[1])
		for _, l := range e.node(inputs[0]) {
			matches := e.matches(l, right, op.LeftJoin.GetCondition())
			if len(matches) == 0 {
				matches = []solution{l}
			}
			out = append(out, matches...)
		}
	case *algebrav1.Node_Minus:
		right := e.node(inputs[1])
		return slices.DeleteFunc(e.node(inputs[0]), func(l solution) bool {
			return slices.ContainsFunc(right, func(r solution) bool {
				both := joined(l, r)
				return both != nil && len(both) < len(l)+len(r)
			})
		})
	case *algebrav1.Node_Filter:
		return e.matches(solution{}, e.node(inputs[0]), op.Filter.GetCondition())
	case *algebrav1.Node_Project:
		out = e.node(inputs[0])
		for i := range out {
			out[i] = maps.Clone(out[i])
			maps.DeleteFunc(out[i], func(name string, _ value.ID) bool { return !slices.Contains(op.Project.GetVariables(), name) })
		}
	case *algebrav1.Node_Distinct:
		return distinct(e.node(inputs[0]))
	}
	return out
}

func distinct(solutions []solution) []solution {
	seen := map[string]bool{}
	return slices.DeleteFunc(solutions, func(s solution) bool {
		key := fmt.Sprint(s)
		defer func() { seen[key] = true }()
		return seen[key]
	})
}

func (e naive) matches(left solution, right []solution, condition *algebrav1.Expression) (out []solution) {
	for _, r := range right {
		if both := joined(left, r); both != nil && (condition == nil || e.value(condition, both) == value.True) {
			out = append(out, both)
		}
	}
	return out
}

func (e naive) triple(t *algebrav1.Triple) (out []solution) {
	graphs := e.Dataset.Default
	if t.GetGraph() != nil {
		graphs = e.Dataset.Named
	}
	for _, q := range e.quads {
		if !graphs.All && !slices.Contains(graphs.IDs, q[index.Graph]) || t.GetGraph() != nil && q[index.Graph] == value.None {
			continue
		}
		s := solution{}
		for place, slot := range algebra.TripleSlots(t) {
			if name := slot.GetVariable(); name != "" && s != nil {
				s = joined(s, solution{name: q[place]})
			} else if term := slot.GetTerm(); term != "" && e.ID(rdf.Term(term)) != q[place] {
				s = nil
			}
		}
		if s != nil {
			out = append(out, s)
		}
	}
	return distinct(out)
}

// value returns None for an error.
func (e naive) value(x *algebrav1.Expression, s solution) value.ID {
	switch {
	case x.GetVariable() != "":
		return s[x.GetVariable()]
	case x.GetTerm() != "":
		return e.ID(rdf.Term(x.GetTerm()))
	case x.GetExists() != nil:
		right, condition, _ := rewrite.SemiJoin(x.GetExists(), slices.Collect(maps.Keys(s)))
		return value.Boolean(len(e.matches(s, e.node(right), condition)) > 0)
	}
	var ids []value.ID
	for _, argument := range x.GetCall().GetArguments() {
		ids = append(ids, e.value(argument, s))
	}
	switch function := x.GetCall().GetFunction(); {
	case function == algebrav1.Function_FUNCTION_BOUND:
		return value.Boolean(ids[0] != value.None)
	case function == algebrav1.Function_FUNCTION_AND && slices.Contains(ids, value.False):
		return value.False
	case function == algebrav1.Function_FUNCTION_OR && slices.Contains(ids, value.True):
		return value.True
	case slices.Contains(ids, value.None):
		return value.None
	default:
		return value.Boolean(map[algebrav1.Function]bool{
			algebrav1.Function_FUNCTION_AND:        true,
			algebrav1.Function_FUNCTION_NOT:        ids[0] == value.False,
			algebrav1.Function_FUNCTION_SAME_TERM:  ids[0] == ids[len(ids)-1],
			algebrav1.Function_FUNCTION_IS_IRI:     ids[0].Tag() == value.TagIRI,
			algebrav1.Function_FUNCTION_IS_BLANK:   ids[0].Tag() == value.TagBlank,
			algebrav1.Function_FUNCTION_IS_LITERAL: ids[0].IsLiteral(),
		}[function])
	}
}
