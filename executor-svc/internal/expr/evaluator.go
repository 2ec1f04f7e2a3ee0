package expr

import (
	"slices"
	"strings"

	"github.com/rosie-sparql/rosie/executor-svc/internal/memory"
	"github.com/rosie-sparql/rosie/executor-svc/internal/terms"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// SolutionColumn is the column that tells BNODE which rows are one solution.
const SolutionColumn = "#solution"

// Evaluator evaluates an expression for batches of ids. A kernel does the rows that it can from their ids alone, and the
// program does the rest, once for each distinct input. It is for one goroutine, and a result is valid until the next.
type Evaluator struct {
	expression *algebrav1.Expression
	vocabulary *terms.Vocabulary
	reporter   *reporter
	program    *Program
	// kernel is nil if some function has none.
	kernel   kernel
	compiler *kernelCompiler
	// columns has the place in a batch of each of the program's variables, and solution that of SolutionColumn, or -1.
	columns  []int
	solution int
	// families has, for each variable of which only the kind, language and datatype matter, one id of each family.
	families []map[value.ID]value.ID

	results, outcomes []value.ID
	pending           []int32
	inputs            vector.Batch
	distinct          distinctRows
	// parsed has values that were slow to read, by a hash of their ids.
	parsed   []parsedTerm
	terms    [][]rdf.Term
	row      []scalar
	computed []rdf.Term
	values   Values
	held     memory.Reservation
}

// NewEvaluator compiles an expression without EXISTS, for batches with some columns.
func NewEvaluator(e *algebrav1.Expression, columns algebra.Vars, env *Env, vocabulary *terms.Vocabulary) (*Evaluator, error) {
	program, err := Compile(e, env)
	if err != nil {
		return nil, err
	}
	x := &Evaluator{
		expression: e, vocabulary: vocabulary, program: program, solution: slices.Index(columns, SolutionColumn),
		compiler: &kernelCompiler{columns: columns, env: env, vocabulary: vocabulary}, held: memory.Reservation{Account: env.text.Account},
	}
	x.kernel = x.compiler.compile(e)
	for _, name := range program.variables {
		var families map[value.ID]value.ID
		if readsOnlyFamily(e, name) {
			families = map[value.ID]value.ID{}
		}
		x.columns, x.families = append(x.columns, slices.Index(columns, name)), append(x.families, families)
	}
	x.terms, x.row = make([][]rdf.Term, len(x.columns)), make([]scalar, len(x.columns))
	return x, nil
}

// readsOnlyFamily reports whether e has the same value for all the terms of a family in the place of a variable.
func readsOnlyFamily(e *algebrav1.Expression, name string) bool {
	arguments := e.GetCall().GetArguments()
	if readsFamily(e.GetCall().GetFunction()) && arguments[0].GetVariable() != "" {
		return true
	}
	return e.GetVariable() != name && !slices.ContainsFunc(arguments, func(e *algebrav1.Expression) bool { return !readsOnlyFamily(e, name) })
}

// readsFamily reports whether a function looks only at the kind, the language and the datatype of its argument.
func readsFamily(function algebrav1.Function) bool {
	switch function {
	case algebrav1.Function_FUNCTION_LANG, algebrav1.Function_FUNCTION_DATATYPE, algebrav1.Function_FUNCTION_BOUND,
		algebrav1.Function_FUNCTION_IS_IRI, algebrav1.Function_FUNCTION_IS_BLANK, algebrav1.Function_FUNCTION_IS_LITERAL,
		algebrav1.Function_FUNCTION_IS_TRIPLE, algebrav1.Function_FUNCTION_HAS_LANG, algebrav1.Function_FUNCTION_HAS_LANGDIR:
		return true
	default:
		return false
	}
}

// Test returns, in the memory of rows, those that pass the expression as a filter.
func (x *Evaluator) Test(b *vector.Batch, rows []int32) ([]int32, error) {
	truths, err := x.evaluate(b, func(id value.ID) bool { return id != value.None && id|1 != value.True }, func(v scalar) (value.ID, error) {
		if truth, ok := v.effective(); ok {
			return value.Boolean(truth), nil
		}
		return value.None, nil
	}, nil)
	if err == nil {
		err = x.report(b, truths, true)
	}
	if err != nil {
		return nil, err
	}
	rows = vector.Resize(rows, b.Len)
	n := 0
	for row, truth := range truths {
		rows[n] = int32(row)
		if truth == value.True {
			n++
		}
	}
	return rows[:n], nil
}

// IDs returns the value for each row, or None for an error.
func (x *Evaluator) IDs(b *vector.Batch, identity terms.Identity) ([]value.ID, error) {
	// The terms wait for one call of the vocabulary, unless they are large.
	var places []int32
	bytes := 0
	flush := func() error {
		ids := make([]value.ID, len(places))
		err := x.vocabulary.IDs(x.computed, identity, ids)
		for i, place := range places {
			x.outcomes[place] = ids[i]
		}
		clear(x.computed)
		x.computed, places, bytes = x.computed[:0], places[:0], 0
		return err
	}
	pending := func(id value.ID) bool { return id == unknown || id.IsLocal() && identity != terms.Transient }
	ids, err := x.evaluate(b, pending, func(v scalar) (value.ID, error) {
		id := v.id()
		if id != value.None || v.form == formError {
			return id, nil
		}
		if bytes > maxFolded {
			if err := flush(); err != nil {
				return id, err
			}
		}
		term := v.term()
		x.computed, places, bytes = append(x.computed, term), append(places, int32(len(x.outcomes))), bytes+len(term)
		return id, nil
	}, flush)
	if err != nil {
		return nil, err
	}
	return ids, x.report(b, ids, false)
}

// Values returns the value for each row, without making a term or an id for it.
func (x *Evaluator) Values(b *vector.Batch) (*Values, error) {
	v := &x.values
	clear(v.held)
	v.held = v.held[:0]
	var bytes int64
	var err error
	v.IDs, err = x.evaluate(b, func(id value.ID) bool { return id != value.None && !id.IsInline() }, func(s scalar) (value.ID, error) {
		if id := s.id(); id != value.None || s.form == formError {
			return id, nil
		}
		v.held = append(v.held, s.parsed())
		if bytes += int64(len(s.text)); bytes > x.held.Bytes()+maxFolded {
			return value.ID(-len(v.held)), x.held.Set(bytes)
		}
		return value.ID(-len(v.held)), nil
	}, nil)
	return v, err
}

// Release gives back the memory that is charged for Values, which must not be read again.
func (x *Evaluator) Release() {
	clear(x.values.held)
	x.held.Release()
}

// evaluate runs the kernel, and the program for the rows whose result is pending. It converts each of the program's
// results, and then calls finish, if that is set, which may change x.outcomes.
func (x *Evaluator) evaluate(b *vector.Batch, pending func(value.ID) bool, convert func(scalar) (value.ID, error), finish func() error) ([]value.ID, error) {
	x.pending, x.results = x.pending[:0], vector.Resize(x.results, b.Len)
	if x.kernel == nil {
		for row := range b.Len {
			x.pending = append(x.pending, int32(row))
		}
	} else {
		results := x.kernel(b)
		if x.compiler.failure != nil {
			return nil, x.compiler.failure
		}
		for row, id := range results {
			if pending(id) {
				x.pending = append(x.pending, int32(row))
			}
		}
		if len(x.pending) == 0 {
			return results, nil
		}
		copy(x.results, results)
	}

	x.inputs.Reset(len(x.columns))
	x.inputs.Len = len(x.pending)
	for i, c := range x.columns {
		x.inputs.Columns[i] = vector.Gather(x.inputs.Columns[i], b.Column(c), x.pending)
		if x.families[i] != nil {
			represent(x.inputs.Columns[i], x.families[i])
		}
	}
	inputs, solutions := &x.inputs, b.Column(x.solution)
	if x.program.random {
		x.distinct.keepAll(inputs.Len)
	} else {
		inputs = x.distinct.of(inputs)
	}
	defer x.program.env.text.Release()
	x.outcomes = x.outcomes[:0]
	for len(x.outcomes) < inputs.Len {
		start, end, err := x.fetchTerms(inputs)
		for row := start; row < end && err == nil; row++ {
			var v scalar
			var id value.ID
			x.loadRow(inputs, row, row-start)
			if v, err = x.program.run(x.row, uint64(solutions[x.pending[row]])); err == nil {
				id, err = convert(v)
				x.outcomes = append(x.outcomes, id)
			}
		}
		if err != nil {
			return nil, err
		}
	}
	if finish != nil {
		if err := finish(); err != nil {
			return nil, err
		}
	}
	for i, row := range x.pending {
		x.results[row] = x.outcomes[x.distinct.numbers[i]]
	}
	return x.results, nil
}

// distinctRows finds the distinct rows of batches.
type distinctRows struct {
	// numbers has, for each row of the last batch, the number of its distinct one.
	numbers, changes []int32
	keys             vector.Keys
	sorted           vector.Batch
}

func (d *distinctRows) of(b *vector.Batch) *vector.Batch {
	if !b.Sorted() {
		d.keys.Reset(len(b.Columns))
		d.numbers = d.keys.Add(b, d.numbers)
		return &d.keys.Batch
	}
	d.changes = b.Changes(d.changes)
	d.numbers = vector.Resize(d.numbers, b.Len)
	end := int32(b.Len)
	for number, start := range slices.Backward(d.changes) {
		for ; end > start; end-- {
			d.numbers[end-1] = int32(number)
		}
	}
	d.sorted.Gather(b, d.changes)
	return &d.sorted
}

// keepAll numbers the rows as if all were distinct.
func (d *distinctRows) keepAll(rows int) {
	d.numbers = vector.Resize(d.numbers, rows)
	for i := range d.numbers {
		d.numbers[i] = int32(i)
	}
}

// termsAtOnce bounds how many of the dictionary's pages an evaluator keeps alive.
const termsAtOnce = 1024

// fetchTerms gets the terms for the next stretch of inputs.
func (x *Evaluator) fetchTerms(inputs *vector.Batch) (start, end int, err error) {
	start = len(x.outcomes)
	end = min(inputs.Len, start+termsAtOnce)
	for _, column := range inputs.Columns {
		end = start + x.vocabulary.Stretch(column[start:end])
	}
	for i, column := range inputs.Columns {
		x.terms[i] = vector.Resize(x.terms[i], end-start)
		if err := x.vocabulary.Terms(column[start:end], x.terms[i]); err != nil {
			return 0, 0, err
		}
	}
	return start, end, nil
}

func (x *Evaluator) loadRow(inputs *vector.Batch, row, fetched int) {
	for i, column := range inputs.Columns {
		switch id := column[row]; {
		case id == value.None:
			x.row[i] = scalar{}
		case id.IsInline():
			x.row[i] = ofInline(id)
		case id.Tag() == value.TagTyped && len(inputs.Columns) > 1 && len(x.terms[i][fetched]) < maxParsed:
			x.row[i] = x.parse(id, x.terms[i][fetched])
		default:
			x.row[i] = scalar{form: formTerm, text: string(x.terms[i][fetched])}
		}
	}
}

type parsedTerm struct {
	id    value.ID
	value scalar
}

// maxParsed is the longest term whose value is remembered.
const maxParsed = 128

// parse reads a typed literal, unless it has done so lately. One may come with many values of the other variables.
func (x *Evaluator) parse(id value.ID, term rdf.Term) scalar {
	const slots = 1021
	if x.parsed == nil {
		x.parsed = make([]parsedTerm, slots)
	}
	entry := &x.parsed[uint64(id)%slots]
	if entry.id != id {
		*entry = parsedTerm{id, parse(rdf.Term(strings.Clone(string(term))))}
	}
	return entry.value
}

// represent replaces each id by the first that was seen with the same kind, language and datatype, where the id tells.
func represent(ids []value.ID, first map[value.ID]value.ID) {
	// The ids of a few families are mixed in most columns, and a map is slow to ask for each.
	var recent [16]struct{ family, id value.ID }
	for i, id := range ids {
		family, ok := id.Kin()
		if !ok {
			continue
		}
		entry := &recent[(uint32(family.Tag())*5+family.Family())%uint32(len(recent))]
		if entry.family != family || entry.id == value.None {
			if first[family] == value.None {
				first[family] = id
			}
			entry.family, entry.id = family, first[family]
		}
		ids[i] = entry.id
	}
}
