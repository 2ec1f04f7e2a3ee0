package operator

import (
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// Seed is the leaf from which a nested plan starts. It emits the rows that the worker gave it, each with its number,
// from 1, in a first column. The plan has to keep that column.
type Seed struct {
	*Operator
	batches PerWorker[seedBatch]
}

type seedBatch struct {
	vector.Batch
	numbers []value.ID
}

// Seed returns a seed whose rows have the given variables. Number names the column of their numbers, and must be unique.
func (q *Query) Seed(number string, variables algebra.Vars) *Seed {
	s := &Seed{q.newOperator("Seed", append(algebra.Vars{number}, variables...)), NewPerWorker[seedBatch](q)}
	s.Detail = func() string { return algebra.FormatVariables(variables) }
	s.run = func(w *Worker, emit Emit) error { return emit(w, &s.batches.Of(w).Batch) }
	return s
}

// Nested is a plan that starts from a seed.
type Nested struct {
	Seed *Seed
	Plan *Operator
}

// run runs the plan on this worker alone. If numbers is nil, the rows are numbered in order.
func (n Nested) run(w *Worker, numbers []value.ID, rows *vector.Batch, emit Emit) error {
	b := n.Seed.batches.Of(w)
	if numbers == nil {
		b.numbers = ascending(b.numbers, rows.Len, 1)
		numbers = b.numbers
	}
	b.Columns, b.Len = append(append(b.Columns[:0], numbers), rows.Columns...), rows.Len
	return w.in(mode{ordered: w.mode.ordered, nested: true}, func() error { return n.Plan.Run(w, emit) })
}

// byKey collects the partners of a batch's distinct keys, and hands them on in pieces.
type byKey struct {
	view     vector.Batch
	distinct vector.Keys
	// numbers has the number of each row's key.
	numbers []int32
	// partners has some so far, and owners the number of the key of each. Counts has how many each key has, at 2 more
	// than its number.
	partners, grouped vector.Batch
	owners, order     []int32
	counts            []int32
	// matched counts the keys that have a partner.
	matched int
	pieces  int
	matches vector.Matches
}

func (k *byKey) begin(b *vector.Batch, keys []int, width int) {
	k.view.Select(b, keys)
	k.distinct.Reset(len(keys))
	k.numbers = k.distinct.Add(&k.view, k.numbers)
	k.matched, k.pieces = 0, 0
	k.reset(width)
}

func (k *byKey) reset(width int) {
	k.partners.Reset(width)
	k.owners, k.counts = k.owners[:0], vector.Fill(k.counts, k.distinct.Len+2, 0)
}

// add takes partners, each with the number of its key from 1, and hands a piece on if it is full. Pieces grow, so that
// a consumer that wants few rows gets them soon.
func (k *byKey) add(w *Worker, numbers []value.ID, partners *vector.Batch, found func(*vector.Matches) error) error {
	for _, number := range numbers {
		if k.counts[number+1]++; k.counts[number+1] == 1 {
			k.matched++
		}
	}
	k.partners.Append(partners)
	most := 1 << 30
	if len(partners.Columns) > 0 {
		most = w.query.batchRows() << min(4, 1+k.pieces)
		for _, number := range numbers {
			k.owners = append(k.owners, int32(number-1))
		}
	}
	if k.partners.Len < most {
		return nil
	}
	k.pieces++
	defer k.reset(len(partners.Columns))
	return found(k.piece())
}

// piece returns the partners so far for each row.
func (k *byKey) piece() *vector.Matches {
	m, starts := &k.matches, k.counts[1:]
	for i := 1; i < len(starts); i++ {
		starts[i] += starts[i-1]
	}
	m.Start, m.End = vector.Gather(m.Start, starts, k.numbers), vector.Gather(m.End, starts[1:], k.numbers)
	m.Columns, m.Whole = k.partners.Columns, k.pieces == 0
	if !slices.IsSorted(k.owners) {
		k.order = vector.Resize(k.order, len(k.owners))
		for row, owner := range k.owners {
			k.order[starts[owner]] = int32(row)
			starts[owner]++
		}
		k.grouped.Gather(&k.partners, k.order)
		m.Columns = k.grouped.Columns
	}
	return m
}

// Apply returns the side that runs a nested plan for the distinct keys of each batch, which are the seed's variables.
// With first, one partner for each key is enough.
func (q *Query) Apply(nested Nested, left, columns algebra.Vars, first bool) Side {
	keys, states := nested.Seed.Columns[1:], NewPerWorker[byKey](q)
	keyColumns, number, from := Places(keys, left), nested.Plan.Columns.Index(nested.Seed.Columns[0]), Places(columns, nested.Plan.Columns)
	return Side{
		Columns: columns,
		detail:  func() string { return "by a nested plan" + onKeys(keys) },
		attach:  func(o *Operator) { o.addInput(nested.Plan) },
		match: func(w *Worker, b *vector.Batch, found func(*vector.Matches) error) error {
			k, stop := states.Of(w), new(StopError)
			k.begin(b, keyColumns, len(columns))
			err := nested.run(w, nil, &k.distinct.Batch, func(w *Worker, partners *vector.Batch) error {
				k.view.Select(partners, from)
				if err := k.add(w, partners.Columns[number], &k.view, found); err != nil || !first || k.pieces > 0 || k.matched < k.distinct.Len {
					return err
				}
				return stop
			})
			if err := stop.Swallow(err); err != nil {
				return err
			}
			return found(k.piece())
		},
	}
}
