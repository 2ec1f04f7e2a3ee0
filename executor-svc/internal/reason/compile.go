package reason

import (
	"slices"
	"strconv"

	"github.com/rosie-sparql/rosie/executor-svc/internal/memory"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
)

// maxAtoms is the longest intersection, chain or key that becomes a rule.
const maxAtoms = 100

// compile returns the programs of some graphs. An axiom of one triple may be an inferred fact. One of several, such as a
// restriction or a list, must be asserted within the graph.
func (s state) compile(specs []*spec, graphs []value.ID) (map[value.ID]*program, error) {
	asserted, err := s.axioms(specs, graphs, s.asserted)
	if err != nil {
		return nil, err
	}
	asserted, lists, err := s.spellOut(asserted)
	if err != nil {
		return nil, err
	}
	inferable := slices.DeleteFunc(slices.Clone(specs), func(spec *spec) bool {
		t := spec.template(0)
		return len(t.axiom) != 1 || t.column("?list") >= 0
	})
	stored, err := s.axioms(inferable, graphs, s.stored)
	if err != nil {
		return nil, err
	}
	rules, others, cells := byGraph(asserted), byGraph(stored), map[value.ID]map[value.ID]bool{}
	for n := range lists.cells {
		if cells[n.graph] == nil {
			cells[n.graph] = map[value.ID]bool{}
		}
		cells[n.graph][n.id] = true
	}
	for _, r := range asserted {
		r.asserted = true
	}
	programs := make(map[value.ID]*program, len(graphs))
	for _, graph := range graphs {
		programs[graph] = extend(newProgram(rules[graph], cells[graph]), others[graph])
	}
	return programs, nil
}

// byGraph also drops the rules that repeat, and makes those of the ontology rules for any graph.
func byGraph(rules []*rule) map[value.ID][]*rule {
	grouped, seen := map[value.ID][]*rule{}, map[ruleKey]bool{}
	for _, r := range rules {
		graph := r.row[graphColumn]
		if graph == shared {
			r.row[targetColumn] = anyGraph
		}
		if key := r.key(); !seen[key] {
			seen[key], grouped[graph] = true, append(grouped[graph], r)
		}
	}
	return grouped
}

// axioms returns a rule for each axiom of some specs in some graphs, with its list not yet spelt out.
func (s state) axioms(specs []*spec, graphs []value.ID, from source) (rules []*rule, err error) {
	held := memory.Reservation{Account: s.query.Account}
	defer held.Release()
	err = s.matchAxioms(specs, graphs, from, func(p *plan, r row) error {
		rules = append(rules, &rule{template: p.template, row: slices.Clone(r)})
		return held.Add(vector.Bytes(2, len(r)))
	})
	return rules, err
}

// matchAxioms visits the matches of each spec's axiom in the graphs. A spec without an axiom matches once, as a shared
// rule.
func (s state) matchAxioms(specs []*spec, graphs []value.ID, from source, visit func(*plan, row) error) error {
	j := joiner{late: from, emit: func(p *plan, r row) error {
		for count, name := range [...]string{"?zero", "?one"} {
			if c := p.column(name); c >= 0 && !isInteger(r[c], int64(count)) {
				return nil
			}
		}
		return visit(p, r)
	}}
	for _, spec := range specs {
		t := spec.template(0)
		r := t.blank(s.vocabulary, shared)
		for _, graph := range graphs {
			if r[targetColumn] = graph; len(t.axiom) == 0 && spec.head != "" && graph != shared {
				continue
			}
			if err := j.add(t.compile, r); err != nil {
				return err
			}
		}
	}
	return j.flush()
}

func isInteger(id value.ID, n int64) bool {
	return (id.Tag() == value.TagInteger || id.Tag() == value.TagSubInteger) && id.Integer() == n
}

// list returns the list in a rule's axiom, if it has one.
func (r *rule) list() (node, bool) {
	if c := r.column("?list"); c >= 0 {
		return node{r.row[c], r.row[graphColumn]}, true
	}
	return node{}, false
}

// spellOut replaces each rule that has a list by the rules for its members. An ill-formed list gives none.
func (s state) spellOut(rules []*rule) (spelt []*rule, _ lists, _ error) {
	var heads []node
	for _, r := range rules {
		if head, has := r.list(); has {
			heads = append(heads, head)
		}
	}
	all, err := s.readLists(heads)
	if err != nil {
		return nil, lists{}, err
	}
	for _, r := range rules {
		head, has := r.list()
		if !has {
			spelt = append(spelt, r)
			continue
		}
		members, _ := all.members(head)
		if r.spell == nil {
			for _, member := range members {
				each := &rule{template: r.template, row: slices.Clone(r.row)}
				each.row[r.column("?member")] = member
				spelt = append(spelt, each)
			}
			continue
		}
		if r.spec == intersection {
			members = slices.DeleteFunc(members, func(class value.ID) bool { return class == s.thing })
		}
		if len(members) == 0 || len(members) > maxAtoms {
			continue
		}
		t := r.spec.template(len(members))
		whole := &rule{template: t, row: t.blank(s.vocabulary, shared)}
		copy(whole.row, r.row[:t.compiled])
		for i, member := range members {
			whole.row[t.column("?m"+strconv.Itoa(i+1))] = member
		}
		spelt = append(spelt, whole)
	}
	return spelt, all, nil
}

// extend adds to a program of asserted rules the other rules that it does not imply. Most inferred axioms only abridge
// asserted ones, and as rules they would derive each fact many times over.
func extend(p *program, others []*rule) *program {
	_, others = (&program{rules: others}).split(p)
	follows := map[index.Quad]map[index.Quad]bool{}
	others = slices.DeleteFunc(others, func(r *rule) bool {
		if len(r.body) != 1 {
			return false
		}
		body, head := r.example()
		if follows[body] == nil {
			follows[body] = consequences(body, p)
		}
		return follows[body][head]
	})
	switch {
	case len(others) == 0:
		return p
	case p == nil:
		return newProgram(others, nil)
	}
	return newProgram(append(others, p.rules...), p.cells)
}

// example returns the body and the head of a rule with one atom, with made-up terms for its variables. A term is a literal
// if it can be, since less follows from those.
func (r *rule) example() (body, head index.Quad) {
	filled := slices.Clone(r.row)
	for place, c := range r.body[0] {
		tag := value.TagIRI
		if c != r.body[0][index.Subject] && c != r.head[index.Subject] {
			tag = value.TagString
		}
		if filled[c] == value.None {
			filled[c] = value.Local(tag, int64(place))
		}
	}
	return filled.fact(r.body[0]), filled.fact(r.head)
}
