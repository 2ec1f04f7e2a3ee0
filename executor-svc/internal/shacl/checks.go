package shacl

import (
	"slices"
	"strings"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// check is how a constraint is validated for a set of focus nodes.
type check func(v *validation, in *valueNodes) ([]failure, error)

// valueNodes is the value nodes of a shape for a set of focus nodes.
type valueNodes struct {
	focus []value.ID
	links []link
	// reported is whether the failures become results. If not, one for a focus node is enough.
	reported bool
	distinct []value.ID
}

// nodes returns the set of all the value nodes.
func (in *valueNodes) nodes() []value.ID {
	if in.distinct == nil {
		in.distinct = reached(in.links)
	}
	return in.distinct
}

// failure is a validation result, apart from what its shape and its constraint tell.
type failure struct {
	// focus is a position among the focus nodes.
	focus int
	// value may be None. Predicate, unless it is None, takes the place of the shape's path.
	value, predicate value.ID
	// messages, if there are any, take the place of the constraint's.
	messages []rdf.Term
}

const failureBytes = 96

// eachValue is the check that every value node passes a test.
func eachValue(t test) check {
	return func(v *validation, in *valueNodes) (failures []failure, err error) {
		nodes := in.nodes()
		if len(nodes) == 0 {
			return nil, nil
		}
		passed, err := t(v, nodes)
		if err != nil || !slices.Contains(passed, false) {
			return nil, err
		}
		for _, l := range in.links {
			if !passed[find(nodes, l.to)] {
				failures = append(failures, failure{focus: l.from, value: l.to})
			}
		}
		return failures, nil
	}
}

// failing returns a failure for each focus node of whose links something does not hold.
func failing(in *valueNodes, holds func(focus int, links []link) bool) (failures []failure) {
	for focus, links := range grouped(in.links, len(in.focus)) {
		if !holds(focus, links) {
			failures = append(failures, failure{focus: focus})
		}
	}
	return failures
}

// counting is the check of how many value nodes pass a test. All pass a nil one.
func counting(t test, allowed func(values int) bool) check {
	return func(v *validation, in *valueNodes) ([]failure, error) {
		if t == nil {
			return failing(in, func(_ int, links []link) bool { return allowed(len(links)) }), nil
		}
		passed, err := t(v, in.nodes())
		if err != nil {
			return nil, err
		}
		return failing(in, func(_ int, links []link) bool {
			values := 0
			for _, l := range links {
				if passed[find(in.nodes(), l.to)] {
					values++
				}
			}
			return allowed(values)
		}), nil
	}
}

func uniqueLanguages(v *validation, in *valueNodes) (failures []failure, err error) {
	nodes := in.nodes()
	languages, err := ofKins(v.reader, nodes, func(t rdf.Term) string { return strings.ToLower(t.Language()) })
	if err != nil {
		return nil, err
	}
	uses := map[string]int{}
	for focus, links := range grouped(in.links, len(in.focus)) {
		clear(uses)
		for _, l := range links {
			language := languages[find(nodes, l.to)]
			if uses[language]++; uses[language] == 2 && language != "" {
				failures = append(failures, failure{focus: focus})
			}
		}
	}
	return failures, nil
}

// comparison checks the value nodes against the focus nodes' links by another predicate.
type comparison func(v *validation, in *valueNodes, others []link) ([]failure, error)

func hasLink(links []link, l link) bool {
	_, found := slices.BinarySearchFunc(links, l, compareLinks)
	return found
}

// failuresAmong returns a failure for each of some links that is among others or, if not inside, that is not.
func failuresAmong(links, others []link, inside bool) (failures []failure) {
	for _, l := range links {
		if hasLink(others, l) == inside {
			failures = append(failures, failure{focus: l.from, value: l.to})
		}
	}
	return failures
}

func equals(_ *validation, in *valueNodes, others []link) ([]failure, error) {
	return append(failuresAmong(in.links, others, false), failuresAmong(others, in.links, false)...), nil
}

func disjoint(_ *validation, in *valueNodes, others []link) ([]failure, error) {
	return failuresAmong(in.links, others, true), nil
}

func ordered(function algebrav1.Function) comparison {
	names := algebra.Vars{valueVariable, "other"}
	condition := algebra.Call(function, algebra.Variable(names[0]), algebra.Variable(names[1]))
	return func(v *validation, in *valueNodes, others []link) (failures []failure, err error) {
		var focus []int
		var left, right []value.ID
		from := grouped(others, len(in.focus))
		for _, l := range in.links {
			if err := v.hold(linkBytes * len(from[l.from])); err != nil {
				return nil, err
			}
			for _, other := range from[l.from] {
				focus, left, right = append(focus, l.from), append(left, l.to), append(right, other.to)
			}
		}
		passed, err := v.holds(condition, names, left, right)
		for i := range passed {
			if !passed[i] {
				failures = append(failures, failure{focus: focus[i], value: left[i]})
			}
		}
		return failures, err
	}
}

// onlyPredicates is the check of a closed shape.
func onlyPredicates(allowed func(rdf.Term) bool) check {
	return func(v *validation, in *valueNodes) (failures []failure, err error) {
		nodes := in.nodes()
		others := map[int][]failure{}
		err = v.lookUp(v.data, step{}, nodes, []index.Place{index.Predicate, index.Object}, func(b *vector.Batch) error {
			predicates := setOf(slices.Clone(b.Columns[1]))
			passed, err := ofTerms(v.reader, predicates, allowed)
			for row := 0; row < b.Len && err == nil; row++ {
				if node, predicate := positionOf(b.Columns[0][row]), b.Columns[1][row]; !passed[find(predicates, predicate)] {
					others[node] = append(others[node], failure{predicate: predicate, value: b.Columns[2][row]})
					err = v.hold(failureBytes)
				}
			}
			return err
		})
		for i := 0; i < len(in.links) && len(others) > 0 && err == nil; i++ {
			found := others[find(nodes, in.links[i].to)]
			for _, f := range found {
				f.focus = in.links[i].from
				failures = append(failures, f)
			}
			err = v.hold(failureBytes * len(found))
		}
		return failures, err
	}
}
