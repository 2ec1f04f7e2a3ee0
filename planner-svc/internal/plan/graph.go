package plan

import (
	"slices"
	"strconv"
	"strings"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// graph is the query relation graph of a sequence: a tree of operators with patterns for leaves, and variables that
// point to the patterns that have them.
type graph struct {
	// root is the AND that joins the sequence's items, and of has the vertex for each of those.
	root *vertex
	of   map[*item]*vertex
	// vertices has the operators and the patterns, parents first.
	vertices  []*vertex
	variables algebra.Vars
	uses      map[string][]use
	weigh     func(*algebrav1.Node) float64
}

// vertex is an operator or a pattern.
type vertex struct {
	// operator is "" for a pattern.
	operator string
	// node is a pattern's, and weight its estimated number of matches.
	node   *algebrav1.Node
	weight float64
	// item is set for an OPT, a FILTER or the like.
	item     *item
	parent   *vertex
	children []*vertex
}

// use is an edge from a variable, labelled with its place in a pattern. One to a FILTER or a table has no label.
type use struct {
	in    *vertex
	label string
}

var placeLabels = [...]string{"S", "P", "O", "G"}

func newGraph(items []*item, weigh func(*algebrav1.Node) float64) *graph {
	g := &graph{of: map[*item]*vertex{}, uses: map[string][]use{}, weigh: weigh}
	g.root = g.addSequence(items, nil)
	return g
}

func (g *graph) add(v, parent *vertex) *vertex {
	if v.parent = parent; parent != nil {
		parent.children = append(parent.children, v)
	}
	g.vertices = append(g.vertices, v)
	return v
}

func (g *graph) use(variable string, in *vertex, label string) {
	g.variables = g.variables.With(variable)
	g.uses[variable] = append(g.uses[variable], use{in, label})
}

func (g *graph) addSequence(items []*item, parent *vertex) *vertex {
	join := g.add(&vertex{operator: "AND"}, parent)
	for _, it := range items {
		if it.kind == and {
			g.of[it] = g.addNode(it.node, join)
			continue
		}
		v := g.add(&vertex{operator: [...]string{opt: "OPT", lateral: "LATERAL", minus: "MINUS", filter: "FILTER", bind: "BIND"}[it.kind], item: it}, join)
		g.of[it] = v
		for _, pattern := range append(algebra.ExistsPatterns(it.expression), it.node) {
			if pattern != nil {
				g.addNode(pattern, v)
			}
		}
		algebra.WalkExpression(it.expression, func(e *algebrav1.Expression) {
			if name := e.GetVariable(); name != "" {
				g.use(name, v, "")
			}
		})
	}
	return join
}

func (g *graph) addNode(n *algebrav1.Node, parent *vertex) *vertex {
	if isPattern(n) {
		v := g.add(&vertex{node: n, weight: g.weigh(n)}, parent)
		if n.GetPattern() == 0 {
			for _, name := range algebra.ScopeOf(n).Possible {
				g.use(name, v, "")
			}
			return v
		}
		for i, slot := range algebra.Slots(n) {
			if name := slot.GetVariable(); name != "" {
				g.use(name, v, placeLabels[i])
			}
		}
		return v
	}
	if items := itemsOf(n); len(items) != 1 || items[0].node != n {
		return g.addSequence(items, parent)
	}
	v := g.add(&vertex{operator: operatorName(n)}, parent)
	for _, input := range algebra.Inputs(n) {
		g.addNode(input, v)
	}
	return v
}

// region returns the patterns directly under an operator.
func (v *vertex) region() []*vertex {
	return slices.DeleteFunc(slices.Clone(v.children), func(child *vertex) bool { return child.operator != "" })
}

// under reports whether v is an operator or lies below it.
func (v *vertex) under(operator *vertex) bool {
	for ; v != nil; v = v.parent {
		if v == operator {
			return true
		}
	}
	return false
}

// ancestors returns the operators that can be reached from a variable.
func (g *graph) ancestors(variable string) []*vertex {
	var operators []*vertex
	for _, u := range g.uses[variable] {
		for v := u.in; v != nil; v = v.parent {
			if v.operator != "" && !slices.Contains(operators, v) {
				operators = append(operators, v)
			}
		}
	}
	return operators
}

// lca returns a variable's least common ancestor: the lowest operator above all its uses.
func (g *graph) lca(variable string) *vertex {
	for _, operator := range g.ancestors(variable) {
		if !slices.ContainsFunc(g.uses[variable], func(u use) bool { return !u.in.under(operator) }) {
			return operator
		}
	}
	return g.root
}

// available reports whether all of a variable's patterns in the region of an operator are arranged.
func (g *graph) available(variable string, operator *vertex, arranged map[*vertex]bool) bool {
	return !slices.ContainsFunc(g.uses[variable], func(u use) bool {
		return u.in.operator == "" && u.in.parent == operator && !arranged[u.in]
	})
}

// label returns a variable's first place in a pattern.
func (g *graph) label(variable string, pattern *vertex) string {
	for _, u := range g.uses[variable] {
		if u.in == pattern {
			return u.label
		}
	}
	return ""
}

// describe returns the graph for an explanation, without the ANDs that join only one thing, and a SELECT of a SELECT.
func (g *graph) describe() *rosiev1.QueryGraph {
	out, ids, counts := &rosiev1.QueryGraph{}, map[*vertex]string{}, map[string]int{}
	for _, v := range g.vertices {
		if v.operator == "AND" && len(v.children) == 1 || v.operator == "SELECT" && len(v.children) == 1 && v.children[0].operator == "SELECT" {
			ids[v] = ids[v.parent]
			continue
		}
		described := &rosiev1.Vertex{Kind: rosiev1.VertexKind_VERTEX_KIND_OPERATOR, Label: v.operator}
		switch {
		case v.node.GetPattern() != 0 || v.node.GetTable() != nil:
			described = &rosiev1.Vertex{Id: text(v.node), Kind: rosiev1.VertexKind_VERTEX_KIND_PATTERN, Label: algebra.FormatPattern(v.node), Weight: v.weight}
			if table := v.node.GetTable(); table != nil {
				described.Label = "VALUES (?" + strings.Join(table.GetVariables(), " ?") + ")"
			}
		case v.node != nil:
			described.Label = text(v.node)
			fallthrough
		default:
			counts[described.GetLabel()]++
			described.Id = described.GetLabel() + strconv.Itoa(counts[described.GetLabel()])
			if v.item != nil && v.item.expression != nil {
				described.Label += " " + v.item.expressionText()
			}
		}
		ids[v], out.Vertices = described.GetId(), append(out.Vertices, described)
		if ids[v.parent] != "" {
			out.Edges = append(out.Edges, &rosiev1.Edge{Source: ids[v], Target: ids[v.parent]})
		}
	}
	for _, name := range g.variables {
		out.Vertices = append(out.Vertices, &rosiev1.Vertex{Id: "?" + name, Kind: rosiev1.VertexKind_VERTEX_KIND_VARIABLE, Label: "?" + name})
		for _, u := range g.uses[name] {
			out.Edges = append(out.Edges, &rosiev1.Edge{Source: "?" + name, Target: ids[u.in], Label: u.label})
		}
	}
	return out
}
