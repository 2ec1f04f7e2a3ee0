package operator

import (
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/expr"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// ScanOptions is what a scan's consumer wants.
type ScanOptions struct {
	// Columns has some of the pattern's variables.
	Columns algebra.Vars
	Repeats Repeats
	// Sorted is the variable by which it would best be sorted.
	Sorted string
	// LimitHint is set if the consumer is likely to stop early.
	LimitHint bool
	// Cutoff is set if it is a top-k.
	Cutoff *Cutoff
}

// Scan emits the matches of a pattern.
func (q *Query) Scan(p *Pattern, options ScanOptions) *Operator {
	o := q.scan(p, options)
	run := o.run
	o.run = func(w *Worker, emit Emit) error {
		p.layerOf(q.Reader).Depend(index.Selection{Pattern: p.dependence()})
		return run(w, emit)
	}
	return o
}

// scan is Scan for a caller that says itself what it depends on.
func (q *Query) scan(p *Pattern, options ScanOptions) *Operator {
	if len(options.Columns) == 1 && options.Repeats != Kept {
		options.Sorted = options.Columns[0]
	} else if len(options.Columns) == 0 && options.Repeats != Kept && !options.LimitHint && p.Constants == (index.Quad{}) {
		options.Sorted = p.Variables[index.Graph] // Only in GPSO do the fences tell how many quads the named graphs have.
	}
	if options.Cutoff != nil && options.Cutoff.Variable == p.Variables[index.Object] && p.Constants[index.Predicate] != value.None {
		options.Sorted = options.Cutoff.Variable
	}
	s := &scanner{ScanOptions: options, pattern: p, access: p.access(q.Reader, options.Sorted), states: NewPerWorker[scanState](q)}
	if s.order == index.GPSO && p.merges() {
		// In this order, the copies of a triple lie apart.
		s.Columns, s.Repeats = p.variables(), Kept
		return q.Project(q.Distinct(s.operator(q)), options.Columns)
	}
	return s.operator(q)
}

type scanner struct {
	ScanOptions
	pattern *Pattern
	access
	index   index.Index
	columns []int
	// folds is set if equal rows come together, and are emitted as one.
	folds  bool
	states PerWorker[scanState]
}

type scanState struct {
	batch, folded vector.Batch
	numbers       []int32
	blocks        []*index.Block
	changes       []int32
	weights       []value.ID
}

func (s *scanner) operator(q *Query) *Operator {
	s.index, s.columns = s.pattern.layerOf(q.Reader).Index(s.order), s.pattern.columnsIn(s.order, s.Columns)
	sorted, columns := s.pattern.sortedBy(s.order), s.Columns
	s.folds = s.Repeats != Kept && len(columns) < len(sorted) && columns.Within(sorted[:len(columns)])
	if s.folds && s.Repeats == Counted {
		columns = columns.With(expr.WeightColumn)
	}
	cut := s.pattern.constantPrefix(s.order)
	if s.Cutoff != nil && (s.order != index.POSG || cut != 1 || s.pattern.Variables[index.Object] != s.Cutoff.Variable) {
		s.Cutoff = nil
	}
	o := q.newOperator("Scan", columns)
	o.Detail = func() string { return s.pattern.Text() + " in " + s.order.String() }
	o.run = func(w *Worker, emit Emit) error {
		stretches, skipped := s.skipRuns(q.Reader)
		morsels := s.morsels(stretches)
		if s.Cutoff != nil && s.Cutoff.Descending {
			slices.Reverse(morsels)
		}
		err := w.parallel(len(morsels), func(w *Worker, i int) error {
			if s.Cutoff != nil && s.Cutoff.excludes(morsels[i], cut) {
				return nil
			}
			size := q.batchRows()
			if s.LimitHint && i < 3 {
				size = min(size, 128<<(2*i))
			}
			return s.read(w, morsels[i], size, emit)
		})
		if err != nil || s.Repeats != Counted {
			return err
		}
		return emitSkipped(w, skipped, emit)
	}
	return o
}

// A morsel is fetched in one round trip if it is not cached, and is the most work that a core is left alone with.
const minMorsel, maxMorsel = 1 << 10, 1 << 15

// morsels cuts some stretches into pieces of about the same size, which begin small.
func (s *scanner) morsels(stretches []stretch) [][]stretch {
	if s.rows <= minMorsel {
		return [][]stretch{stretches}
	}
	fences, largest := s.index.Fences(), min(maxMorsel, max(minMorsel, s.rows/16))
	if s.Cutoff != nil {
		largest = min(maxMorsel, max(minMorsel, s.rows/1024))
	}
	var morsels [][]stretch
	var morsel []stretch
	size, room := int64(minMorsel), int64(minMorsel)
	for _, rest := range stretches {
		first, last := rest.blocks(fences)
		for first < last && fences[last].Before-fences[first].Before >= room {
			end, _ := slices.BinarySearchFunc(fences[first+1:last], fences[first].Before+room, func(f index.Fence, before int64) int { return int(f.Before - before) })
			first += 1 + end
			cut := fences[first].Low
			if s.order != index.GPSO {
				cut[3] = value.None // The graphs of one triple stay in one morsel.
			}
			if cut.Compare(rest.low) > 0 {
				morsels, morsel = append(morsels, append(morsel, stretch{rest.low, cut})), nil
				rest.low, size = cut, min(2*size, largest)
				room = size
			}
		}
		morsel = append(morsel, rest)
		if room -= fences[last].Before - fences[first].Before + 16; room <= 0 {
			morsels, morsel, room = append(morsels, morsel), nil, size
		}
	}
	return append(morsels, morsel)
}

// read emits the matches in a morsel.
func (s *scanner) read(w *Worker, morsel []stretch, size int, emit Emit) error {
	state, fences := s.states.Of(w), s.index.Fences()
	state.numbers = state.numbers[:0]
	for _, part := range morsel {
		first, last := part.blocks(fences)
		if n := len(state.numbers); n > 0 && int(state.numbers[n-1]) == first {
			first++
		}
		for number := first; number <= last; number++ {
			state.numbers = append(state.numbers, int32(number))
		}
	}
	state.blocks = vector.Resize(state.blocks, len(state.numbers))
	defer clear(state.blocks)
	if err := s.index.Blocks(w.query.Ctx, state.numbers, state.blocks); err != nil {
		return err
	}

	sieve, at := s.pattern.sieve(s.order, s.pattern.constantPrefix(s.order)), 0
	state.batch.Reset(len(s.columns))
	for _, part := range morsel {
		first, last := part.blocks(fences)
		for int(state.numbers[at]) < first {
			at++
		}
		for _, block := range state.blocks[at : at+last-first+1] {
			for start, end := part.rows(block); start < end; {
				taken := min(end-start, size-state.batch.Len)
				sieve.appendMatches(&state.batch, block, s.columns, start, start+taken)
				if start += taken; state.batch.Len < size {
					continue
				}
				if err := emit(w, s.fold(state)); err != nil {
					return err
				}
				state.batch.Reset(len(s.columns))
			}
		}
	}
	return emit(w, s.fold(state))
}

// fold returns the batch with one row for each run of equal ones, if that is wanted.
func (s *scanner) fold(state *scanState) *vector.Batch {
	if !s.folds {
		return &state.batch
	}
	state.changes = state.batch.Changes(state.changes)
	state.folded.Columns = state.folded.Columns[:min(len(state.folded.Columns), len(s.columns))]
	state.folded.Gather(&state.batch, state.changes)
	if s.Repeats == Counted {
		state.weights = vector.Resize(state.weights, len(state.changes))
		end := int32(state.batch.Len)
		for i, start := range slices.Backward(state.changes) {
			state.weights[i], end = value.ID(end-start-1), start
		}
		state.folded.Columns = append(state.folded.Columns, state.weights)
	}
	return &state.folded
}
