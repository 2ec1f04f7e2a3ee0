package operator

import (
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/memory"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// Step is a nested plan that takes one step of a path. Its seed has the node to start from, and then the graph if that
// is a variable and is bound.
type Step struct {
	Nested
	// Gives has the plan's columns for the node that it leads to, and then for the graph if that is a variable.
	Gives algebra.Vars
}

// Path is a*, a+ or a?.
type Path struct {
	// From has the input's columns for the seed of First. To names the columns to add for what a step gives, as far as
	// they are wanted.
	From, To    algebra.Vars
	First, Next Step
	// Nullable is whether a node reaches itself, and Repeats whether Next is taken.
	Nullable, Repeats bool
}

type closure struct {
	Path
	owner      *Operator
	kept, from []int
	states     PerWorker[closureState]
}

type closureState struct {
	// reached has the number of an input row, and a node and graph that it reaches. Those that are new to it are the
	// next frontier.
	reached vector.Keys
	held    memory.Reservation
	// together is how many input rows are followed at once.
	together int

	part, starts, frontier, view, kept, out vector.Batch
	origins                                 []value.ID
	numbers, rows                           []int32
}

// Closure emits some columns of each input row, with each node that a path leads to from it. It searches breadth first,
// for many rows at once.
func (q *Query) Closure(input *Operator, kept algebra.Vars, path Path) *Operator {
	o := q.newOperator("Path", kept.With(path.To...), input, path.First.Plan)
	if path.Repeats && path.Next.Plan != path.First.Plan {
		o.inputs = append(o.inputs, path.Next.Plan)
	}
	c := &closure{Path: path, owner: o, kept: Places(kept, input.Columns), from: Places(path.From, input.Columns), states: NewPerWorker[closureState](q)}
	o.run = func(w *Worker, emit Emit) error {
		return input.Run(w, func(w *Worker, b *vector.Batch) error {
			s := c.states.Of(w)
			s.held.Account = &o.account
			defer s.held.Release()
			for start := 0; start < b.Len; start += s.part.Len {
				s.part.Slice(b, start, min(b.Len, start+max(1, s.together)))
				if err := c.search(w, s, emit); err != nil {
					return err
				}
				// The table of what is reached should stay in the processor's cache.
				const roomy = 1 << 15
				s.together = min(4*s.part.Len+s.together/2, s.part.Len*roomy/max(1, s.reached.Len))
			}
			return nil
		})
	}
	return o
}

func (c *closure) search(w *Worker, s *closureState, emit Emit) error {
	s.reached.Reset(1 + len(c.First.Gives))
	s.starts.Select(&s.part, c.from)
	s.origins = ascending(s.origins, s.part.Len, 1)
	var err error
	if c.Nullable {
		err = c.reach(w, s, &vector.Batch{Columns: slices.Concat([][]value.ID{s.origins}, s.starts.Columns), Len: s.part.Len}, emit)
	}
	done := s.reached.Len
	if err == nil {
		err = c.take(w, s, c.First, s.origins, &s.starts, emit)
	}
	for size := w.query.batchRows(); c.Repeats && err == nil && done < s.reached.Len; done += s.frontier.Len {
		s.frontier.Slice(&s.reached.Batch, done, min(s.reached.Len, done+size))
		err = c.take(w, s, c.Next, s.frontier.Columns[0], &vector.Batch{Columns: s.frontier.Columns[1:], Len: s.frontier.Len}, emit)
	}
	return err
}

// take takes a step from some nodes.
func (c *closure) take(w *Worker, s *closureState, step Step, origins []value.ID, nodes *vector.Batch, emit Emit) error {
	columns := Places(append(algebra.Vars{step.Seed.Columns[0]}, step.Gives...), step.Plan.Columns)
	return step.run(w, origins, nodes, func(w *Worker, b *vector.Batch) error {
		s.view.Select(b, columns)
		return c.reach(w, s, &s.view, emit)
	})
}

// reach emits the nodes of b that have not been reached before.
func (c *closure) reach(w *Worker, s *closureState, b *vector.Batch, emit Emit) error {
	if err := s.held.Set(max(s.held.Bytes(), s.reached.BytesWith(b.Len))); err != nil {
		return err
	}
	known := s.reached.Len
	s.numbers, s.rows = s.reached.Add(b, s.numbers), s.rows[:0]
	for _, origin := range s.reached.Columns[0][known:] {
		s.rows = append(s.rows, int32(origin-1))
	}
	s.out.Select(&s.part, c.kept)
	s.kept.Gather(&s.out, s.rows)
	s.out.Columns, s.out.Len = append(s.out.Columns[:0], s.kept.Columns...), len(s.rows)
	for i := range c.To {
		s.out.Columns = append(s.out.Columns, s.reached.Columns[1+i][known:])
	}
	return emit(w, &s.out)
}
