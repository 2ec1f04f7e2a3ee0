package reason

import (
	"maps"
	"math/rand/v2"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/memory"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
)

// The ledger has a quad (graph, stamped, number) for each graph with a program. The number is random, and changes with the
// graph's axioms. So a write learns from one quad whether a cached program is right, and depends on no other for that.
// The quads (pinned, pinned, term) keep the vocabulary in the dictionary.
var stamped, pinned, defaultGraphName = value.Integer(2), value.Integer(3), value.Integer(4)

func stampOf(graph, number value.ID) index.Quad {
	if graph == value.None {
		graph = defaultGraphName
	}
	return index.Quad{graph, stamped, number, ledger}
}

// stamps returns the stamp of each of the graphs that has one. Nil stands for all graphs.
func (s state) stamps(graphs []value.ID) (map[value.ID]value.ID, error) {
	premises, numbers := s.search(index.Premises, len(graphs)), map[value.ID]value.ID{}
	if graphs == nil {
		premises.add(0, index.Quad{index.Predicate: stamped, index.Graph: ledger})
	}
	for _, graph := range graphs {
		premises.add(0, stampOf(graph, value.None))
	}
	err := premises.run(func(_ int, q index.Quad) error {
		if q[index.Subject] == defaultGraphName {
			q[index.Subject] = value.None
		}
		numbers[q[index.Subject]] = q[index.Object]
		return nil
	})
	return numbers, err
}

// pins returns the quads that keep the vocabulary in the dictionary.
func (v *vocabulary) pins() (quads []index.Quad) {
	for _, id := range slices.AppendSeq(slices.Clone(v.ontology), maps.Values(v.ids)) {
		if id != value.None {
			quads = append(quads, index.Quad{pinned, pinned, id, ledger})
		}
	}
	return quads
}

// compiled is a program of a committed state. That of the shared graph has the vocabulary too.
type compiled struct {
	stamp      value.ID
	program    *program
	vocabulary *vocabulary
}

// library has the programs that one run works with.
type library struct {
	reasoner *Reasoner
	specs    []*spec
	// committed is the state when the transaction began, and start that to which the closure belongs.
	committed, start state
	held             memory.Reservation

	shared *program
	own    map[value.ID]*program
	// plain has some of the graphs that have no program.
	plain map[value.ID]bool
	// everyone, unless it is nil, has the rules of all graphs but the shared one, all of which a shared fact may fire.
	everyone *program
	// stale has the graphs whose axioms have changed since they were compiled, and changed those whose axioms have at all.
	stale, changed map[value.ID]bool
}

// maxPlain bounds library.plain, which only saves lookups.
const maxPlain = 1 << 16

// of returns the program of a graph that has been loaded.
func (l *library) of(graph value.ID) *program {
	if graph == shared {
		return l.shared
	}
	return l.own[graph]
}

func (l *library) set(graph value.ID, p *program) error {
	const entry = 64
	more := entry + p.bytes() - l.of(graph).bytes()
	if graph == shared {
		l.shared = p
	} else {
		l.own[graph], l.everyone = p, nil
	}
	return l.held.Set(l.held.Bytes() + more)
}

// load fetches the programs that some facts may fire.
func (l *library) load(facts []index.Quad) error {
	if len(l.plain) > maxPlain {
		clear(l.plain)
	}
	var unknown []value.ID
	last := anyGraph
	for _, fact := range facts {
		if fact[index.Graph] == last {
			continue
		}
		last = fact[index.Graph]
		if _, known := l.own[last]; !known && last != shared && !l.plain[last] {
			l.plain[last], unknown = true, append(unknown, last)
		} else if last == shared && l.everyone == nil {
			if err := l.loadEveryone(); err != nil {
				return err
			}
		}
	}
	if len(unknown) == 0 {
		return nil
	}
	return l.fetch(unknown)
}

func (l *library) loadEveryone() error {
	if err := l.fetch(nil); err != nil {
		return err
	}
	var rules []*rule
	for _, p := range l.own {
		if p != nil {
			rules = append(rules, p.rules...)
		}
	}
	if l.everyone = newProgram(rules, nil); l.everyone == nil {
		l.everyone = new(program)
	}
	return nil
}

// fetch gets the programs that some graphs, or for nil all, had at the start, from the cache or else by compiling them.
func (l *library) fetch(graphs []value.ID) error {
	stamps, err := l.start.stamps(graphs)
	if err != nil {
		return err
	}
	var missing []value.ID
	for graph, stamp := range stamps {
		if _, known := l.own[graph]; known || graph == shared && l.shared != nil {
			continue
		}
		if c, cached := l.reasoner.programs.Get(graph); !cached || c.stamp != stamp {
			missing = append(missing, graph)
		} else if err := l.set(graph, c.program); err != nil {
			return err
		}
	}
	for graphs := range slices.Chunk(missing, vector.MaxRows) {
		programs, err := l.start.compile(l.specs, graphs)
		if err != nil {
			return err
		}
		// What this transaction has stamped may have terms whose ids change at the commit.
		committed, err := l.committed.stamps(graphs)
		if err != nil {
			return err
		}
		for graph, p := range programs {
			if committed[graph] == stamps[graph] {
				l.reasoner.remember(graph, compiled{stamps[graph], p, l.start.vocabulary})
			}
			if err := l.set(graph, p); err != nil {
				return err
			}
		}
	}
	return nil
}

// match appends the triggers of a kind that a fact may start, once its programs have been loaded.
func (l *library) match(found []trigger, k kind, fact index.Quad) []trigger {
	own := l.everyone
	if graph := fact[index.Graph]; graph != shared {
		own = l.own[graph]
	}
	return own.match(l.shared.match(found, k, fact), k, fact)
}

// note takes in that a fact or an asserted quad has come or gone. The program of its graph must have been loaded.
func (l *library) note(q index.Quad) {
	graph, predicate := q[index.Graph], q[index.Predicate]
	affects := l.start.isAxiom(q)
	if predicate == l.start.first || predicate == l.start.rest {
		affects = l.of(graph) != nil && l.of(graph).cells[q[index.Subject]]
	}
	if affects {
		l.stale[graph], l.changed[graph] = true, true
	}
}

// recompile gives each of some graphs the program that choose makes of its old one and the one that a state has.
func (l *library) recompile(now state, graphs []value.ID, choose func(old, fresh *program) *program) error {
	for graphs := range slices.Chunk(graphs, vector.MaxRows) {
		programs, err := now.compile(l.specs, graphs)
		if err != nil {
			return err
		}
		for graph, fresh := range programs {
			if err := l.set(graph, choose(l.of(graph), fresh)); err != nil {
				return err
			}
		}
	}
	return nil
}

// shrink drops the rules whose axioms have gone, and returns them. The new rules wait for grow.
func (l *library) shrink(now state) (gone []*rule, err error) {
	graphs := slices.DeleteFunc(slices.Sorted(maps.Keys(l.stale)), func(graph value.ID) bool { return l.of(graph) == nil })
	clear(l.stale)
	err = l.recompile(now, graphs, func(old, fresh *program) *program {
		kept, _ := fresh.split(old)
		_, lost := old.split(fresh)
		gone = append(gone, lost...)
		return newProgram(kept, nil)
	})
	return gone, err
}

// grow brings the programs up to date, and returns the new rules. It drops only those that others imply.
func (l *library) grow(now state) (added []*rule, err error) {
	graphs := slices.Sorted(maps.Keys(l.stale))
	clear(l.stale)
	err = l.recompile(now, graphs, func(old, fresh *program) *program {
		_, only := fresh.split(old)
		added = append(added, only...)
		return fresh
	})
	return added, err
}

// restamp stages new stamps for the graphs whose axioms have changed.
func (l *library) restamp(premises index.Writer) error {
	ctx := l.start.query.Ctx
	for graphs := range slices.Chunk(slices.Sorted(maps.Keys(l.changed)), vector.MaxRows) {
		numbers, err := l.start.stamps(graphs)
		if err != nil {
			return err
		}
		var old, fresh []index.Quad
		for _, graph := range graphs {
			if number, has := numbers[graph]; has {
				old = append(old, stampOf(graph, number))
			}
			if l.of(graph) != nil {
				fresh = append(fresh, stampOf(graph, value.Integer(rand.Int64N(1<<58))))
			}
		}
		if err := premises.Remove(ctx, old); err != nil {
			return err
		}
		if err := premises.Add(ctx, fresh); err != nil {
			return err
		}
	}
	return nil
}
