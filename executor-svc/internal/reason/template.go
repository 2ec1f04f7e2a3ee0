package reason

import (
	"slices"
	"strings"
	"sync"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
)

// A row has an id for each column of a template, or None where that is not bound yet. Two columns come first.
const (
	// graphColumn is where the facts and the axiom that the row has met hold together. It is shared while all of them are.
	graphColumn = iota
	// targetColumn is the graph whose facts it may meet beside the shared ones, or anyGraph.
	targetColumn
)

type row []value.ID

// atom has the columns of a subject, a predicate and an object.
type atom [3]int

// template is a spec compiled for rows of ids.
type template struct {
	*spec
	// columns has the variable or the name of each. Those of the axiom come first.
	columns        []string
	axiom, body    []atom
	head           atom
	unequal        [][2]int
	compiled       int
	compile, whole *plan
	// forward has a plan for each atom of the body that a new fact matches, and backward is for a fact that matches the head.
	forward  []*plan
	backward *plan
	// reverse, unless it is nil, does the same as backward from the other end of a chain.
	reverse *plan
}

// plan is the order in which a row meets some atoms.
type plan struct {
	*template
	// entry is the atom that a fact has matched, in a forward or a backward plan.
	entry atom
	steps []step
}

type step struct {
	atom
	// early is set for the atoms before the entry. They don't see the delta, so that no match is found twice.
	early bool
}

// templates has each *template by its templateKey.
var templates sync.Map

type templateKey struct {
	spec   *spec
	length int
}

// template returns the spec's template for a list of some length, which is 0 unless it has spell.
func (s *spec) template(length int) *template {
	t, known := templates.Load(templateKey{s, length})
	if !known {
		t, _ = templates.LoadOrStore(templateKey{s, length}, newTemplate(s, length))
	}
	return t.(*template)
}

func newTemplate(s *spec, length int) *template {
	t := &template{spec: s, columns: []string{graphColumn: "?graph", targetColumn: "?target"}}
	t.axiom = t.parse(s.axiom)
	t.compiled = len(t.columns)
	body := s.body
	if length > 0 {
		body = s.spell(length)
	}
	t.body = t.parse(body)
	if s.head != "" {
		t.head = t.parse(s.head)[0]
	}
	known := make([]bool, len(t.columns))
	for c, name := range t.columns {
		known[c] = name[0] != '?'
	}
	t.compile = t.plan(t.axiom, known, atom{}, -1, subjectsFirst)
	for c, name := range t.columns {
		known[c] = known[c] || c < t.compiled || strings.HasPrefix(name, "?m") // A list gives ?member, ?m1, ...
	}
	t.whole, t.backward = t.plan(t.body, known, atom{}, -1, subjectsFirst), t.plan(t.body, known, t.head, -1, subjectsFirst)
	if reverse := t.plan(t.body, known, t.head, -1, objectsFirst); len(t.body) > 0 && reverse.steps[0] != t.backward.steps[0] {
		t.reverse = reverse
	}
	for i, entry := range t.body {
		t.forward = append(t.forward, t.plan(t.body, known, entry, i, subjectsFirst))
	}
	return t
}

func (t *template) parse(text string) (atoms []atom) {
	for part := range strings.SplitSeq(text, ",") {
		switch words := strings.Fields(part); {
		case len(words) == 0:
		case words[1] == "!=":
			t.unequal = append(t.unequal, [2]int{t.place(words[0]), t.place(words[2])})
		default:
			atoms = append(atoms, atom{t.place(words[0]), t.place(words[1]), t.place(words[2])})
		}
	}
	return atoms
}

// place returns the column of a variable or a name, which it adds if need be.
func (t *template) place(name string) int {
	if t.column(name) < 0 {
		t.columns = append(t.columns, name)
	}
	return t.column(name)
}

// column returns the column of a variable or a name, or -1.
func (t *template) column(name string) int { return slices.Index(t.columns, name) }

// preference has the points that an atom gets for a joined variable in each place.
type preference [3]int

var (
	subjectsFirst = preference{index.Subject: 4, index.Predicate: 1, index.Object: 2}
	objectsFirst  = preference{index.Subject: 2, index.Predicate: 1, index.Object: 4}
)

// plan orders all but the atom at the entry's position. It takes next a test, or else an atom that a joined variable leads
// to, since a constant alone may have any number of matches.
func (t *template) plan(atoms []atom, known []bool, entry atom, position int, prefer preference) *plan {
	joined := make([]bool, len(known))
	join := func(a atom) {
		for _, c := range a {
			joined[c] = !known[c]
		}
	}
	score := func(a atom) (points int) {
		for place, c := range a {
			if joined[c] {
				points += prefer[place]
			}
		}
		// A term has few other names, while any number of subjects may share a predicate and an object.
		if points > 0 && t.columns[a[index.Predicate]] == "owl:sameAs" {
			points += 4
		}
		if !slices.ContainsFunc(a[:], func(c int) bool { return !known[c] && !joined[c] }) {
			points += 8
		}
		return points
	}
	var left []step
	for i, a := range atoms {
		if i != position {
			left = append(left, step{a, i < position})
		}
	}
	p := &plan{template: t, entry: entry}
	for join(entry); len(left) > 0; {
		best := 0
		for i, s := range left {
			if score(s.atom) > score(left[best].atom) {
				best = i
			}
		}
		join(left[best].atom)
		p.steps = append(p.steps, left[best])
		left = slices.Delete(left, best, best+1)
	}
	return p
}

// blank returns a row that has only the template's names, for the facts of a graph.
func (t *template) blank(v *vocabulary, graph value.ID) row {
	r := make(row, len(t.columns))
	for c, name := range t.columns {
		if name[0] != '?' {
			r[c] = v.id(name)
		}
	}
	r[graphColumn], r[targetColumn] = graph, graph
	return r
}

// bind matches an atom with a fact. If that fails, the row is of no more use.
func (t *template) bind(r row, a atom, fact index.Quad) bool {
	for place, c := range a {
		if r[c] != value.None && r[c] != fact[place] {
			return false
		}
		r[c] = fact[place]
	}
	for _, pair := range t.unequal {
		if r[pair[0]] == r[pair[1]] && r[pair[0]] != value.None {
			return false
		}
	}
	return true
}

// enter confines a row to the graph of a fact that it has met.
func (r row) enter(graph value.ID) {
	if graph != shared {
		r[graphColumn], r[targetColumn] = graph, graph
	}
}

// fact returns what an atom stands for.
func (r row) fact(a atom) index.Quad { return index.Quad{r[a[0]], r[a[1]], r[a[2]], r[graphColumn]} }

// pattern returns the pattern of the facts that an atom may still match.
func (r row) pattern(a atom) index.Quad {
	return index.Quad{r[a[0]], r[a[1]], r[a[2]], r[targetColumn]}
}
