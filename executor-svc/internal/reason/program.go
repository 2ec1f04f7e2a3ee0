package reason

import (
	"encoding/binary"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
)

// rule is a template with its axiom filled in. The row's graph is that of the axiom.
type rule struct {
	*template
	row row
	// asserted is set if the axiom is, so that the rule holds whatever becomes of the inferred facts.
	asserted bool
}

type ruleKey struct {
	template *template
	row      string
}

func (r *rule) key() ruleKey {
	ids := make([]byte, 0, 8*len(r.row))
	for _, id := range r.row {
		ids = binary.LittleEndian.AppendUint64(ids, uint64(id))
	}
	return ruleKey{r.template, string(ids)}
}

// trigger is a rule, and the plan for a fact that matches one of its atoms.
type trigger struct {
	*rule
	plan *plan
}

// start returns, in the memory of r, the row with which a fact enters the plan.
func (t trigger) start(r row, fact index.Quad) (row, bool) {
	r = append(r[:0], t.row...)
	if graph := fact[index.Graph]; graph != shared && t.plan == t.backward {
		r[targetColumn] = graph
	} else {
		r.enter(graph)
	}
	return r, t.bind(r, t.plan.entry, fact)
}

// kind sorts triggers by what they are for.
type kind uint8

const (
	// direct triggers are those of rules with one atom, joining those of rules with more, and chaining those of
	// transitive ones.
	direct kind = iota
	joining
	chaining
	// proving triggers go from a head to the body.
	proving
	kinds
)

// kind returns the kind of the rule's forward triggers.
func (r *rule) kind() kind {
	switch {
	case r.transitive:
		return chaining
	case len(r.body) > 1:
		return joining
	}
	return direct
}

// program is the rules of one graph's axioms. Nobody changes it. The nil program has no rules.
type program struct {
	rules []*rule
	// cells has the nodes of all the lists that compiling has looked at.
	cells map[value.ID]bool
	// byPredicate has None for the triggers that match any.
	byPredicate map[value.ID]*triggers
	any         *triggers
}

// triggers is the triggers of one predicate.
type triggers struct {
	all      [kinds][]trigger
	byObject map[value.ID]*triggers
}

func newProgram(rules []*rule, cells map[value.ID]bool) *program {
	if len(rules)+len(cells) == 0 {
		return nil
	}
	p := &program{rules: rules, cells: cells, byPredicate: map[value.ID]*triggers{}}
	for _, r := range rules {
		for _, plan := range r.forward {
			p.add(r.kind(), trigger{r, plan})
		}
		p.add(proving, trigger{r, r.backward})
	}
	p.any = p.byPredicate[value.None]
	return p
}

func (p *program) add(k kind, t trigger) {
	under := func(set map[value.ID]*triggers, id value.ID) *triggers {
		if set[id] == nil {
			set[id] = new(triggers)
		}
		return set[id]
	}
	pattern := t.row.fact(t.plan.entry)
	set := under(p.byPredicate, pattern[index.Predicate])
	if binds(pattern, index.Object) {
		if set.byObject == nil {
			set.byObject = map[value.ID]*triggers{}
		}
		set = under(set.byObject, pattern[index.Object])
	}
	set.all[k] = append(set.all[k], t)
}

// match appends the triggers of a kind whose entry has a fact's predicate and object, or variables for them.
func (p *program) match(found []trigger, k kind, fact index.Quad) []trigger {
	if p == nil {
		return found
	}
	for _, set := range [...]*triggers{p.any, p.byPredicate[fact[index.Predicate]]} {
		if set == nil {
			continue
		}
		found = append(found, set.all[k]...)
		if narrow := set.byObject[fact[index.Object]]; narrow != nil {
			found = append(found, narrow.all[k]...)
		}
	}
	return found
}

// split returns the program's rules that other has too, and the rest.
func (p *program) split(other *program) (both, only []*rule) {
	if p == nil {
		return nil, nil
	} else if other == nil {
		return nil, p.rules
	}
	has := make(map[ruleKey]bool, len(other.rules))
	for _, r := range other.rules {
		has[r.key()] = true
	}
	for _, r := range p.rules {
		if has[r.key()] {
			both = append(both, r)
		} else {
			only = append(only, r)
		}
	}
	return both, only
}

// bytes returns about what the program takes.
func (p *program) bytes() int64 {
	if p == nil {
		return 0
	}
	const perRule, perCell = 600, 32
	return int64(perRule*(1+len(p.rules)) + perCell*len(p.cells))
}

// consequences returns a fact and all that follows from it alone, by the asserted rules of some programs.
func consequences(fact index.Quad, programs ...*program) map[index.Quad]bool {
	known := map[index.Quad]bool{fact: true}
	var matched []trigger
	var r row
	for todo := []index.Quad{fact}; len(todo) > 0; todo = todo[1:] {
		matched = matched[:0]
		for _, p := range programs {
			matched = p.match(matched, direct, todo[0])
		}
		for _, t := range slices.DeleteFunc(matched, func(t trigger) bool { return !t.asserted }) {
			var ok bool
			r, ok = t.start(r, todo[0])
			if head := r.fact(t.head); ok && wellFormed(head) && !known[head] {
				known[head], todo = true, append(todo, head)
			}
		}
	}
	return known
}

// wellFormed reports whether a rule's conclusion counts as a fact. Nothing is concluded about a literal.
func wellFormed(q index.Quad) bool {
	return q[index.Subject].IsResource() && q[index.Predicate].IsResource()
}
