package shacl

import (
	"errors"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/adaptive"
	"github.com/rosie-sparql/rosie/executor-svc/internal/expr"
	"github.com/rosie-sparql/rosie/executor-svc/internal/operator"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/terms"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// reader reads one state for sets of nodes, with the engine's operators and without a planner. A set of nodes is a slice
// of distinct ids in ascending order.
type reader struct {
	evaluation *adaptive.Evaluation
	query      *operator.Query
	known      map[rdf.Term]value.ID
	// held is the memory that the running frames have charged, and most is where the innermost gives up, or 0.
	held, most int64
}

func newReader(request *adaptive.Request, state index.Reader) *reader {
	e := request.Evaluate(state, nil)
	// An error in an expression of Core is a result, so its warnings are kept from the request's.
	e.Query.Workers, e.Query.Env = 1, expr.NewEnv(request.Ctx, e.Query.Account, e.Query.Budget)
	return &reader{evaluation: e, query: e.Query, known: map[rdf.Term]value.ID{}}
}

func (r *reader) close() {
	r.query.Account.Release(r.held)
	r.evaluation.Close()
}

// errTooMuch ends a frame whose work is better done in another way.
var errTooMuch = errors.New("too much for one frame")

// frame runs work, and then gives back the memory that it held. Work can hold up to most bytes, or any number if that is 0.
func (r *reader) frame(most int64, work func() error) error {
	held, outer := r.held, r.most
	if r.most = 0; most > 0 {
		r.most = held + most
	}
	defer func() {
		r.query.Account.Release(r.held - held)
		r.held, r.most = held, outer
	}()
	if err := r.query.Ctx.Err(); err != nil {
		return err
	}
	return work()
}

// hold charges memory until the frame ends.
func (r *reader) hold(bytes int) error {
	if r.most > 0 && r.held+int64(bytes) > r.most {
		return errTooMuch
	}
	if err := r.query.Account.Charge(int64(bytes)); err != nil {
		return err
	}
	r.held += int64(bytes)
	return r.query.Ctx.Err()
}

// inParts splits a number of nodes into consecutive parts, and calls work for each in a frame. A part that needs too much
// memory is begun again as a smaller one.
func (r *reader) inParts(nodes int, work func(start, end int) error) error {
	for start, size := 0, vector.MaxRows; start < nodes; {
		end, most := min(nodes, start+size), r.query.Budget/4
		if end == start+1 {
			most = 0
		}
		switch err := r.frame(most, func() error { return work(start, end) }); {
		case errors.Is(err, errTooMuch):
			size = max(1, (end-start)/4)
		case err != nil:
			return err
		default:
			start, size = end, min(vector.MaxRows, size+size/8+1)
		}
	}
	return nil
}

// id returns the id of a term, which is local if nothing stored has it.
func (r *reader) id(term rdf.Term) (value.ID, error) {
	if id, ok := r.known[term]; ok {
		return id, nil
	}
	var id [1]value.ID
	if err := r.query.Vocabulary.IDs([]rdf.Term{term}, terms.Canonical, id[:]); err != nil {
		return value.None, err
	}
	r.known[term] = id[0]
	return id[0], nil
}

func (r *reader) ids(of []rdf.Term) ([]value.ID, error) {
	ids := make([]value.ID, len(of))
	return ids, r.query.Vocabulary.IDs(of, terms.Canonical, ids)
}

func (r *reader) terms(ids []value.ID) ([]rdf.Term, error) {
	return r.query.Vocabulary.AllTerms(ids, nil)
}

func (r *reader) term(id value.ID) (rdf.Term, error) {
	found, err := r.terms([]value.ID{id})
	return found[0], err
}

// only returns the set of some graphs.
func only(graphs ...value.ID) index.Graphs { return index.Graphs{IDs: setOf(graphs)} }

// setOf sorts ids and drops the repeats, in place.
func setOf(ids []value.ID) []value.ID {
	slices.Sort(ids)
	return slices.Compact(ids)
}

var placeNames = [...]string{index.Subject: "s", index.Predicate: "p", index.Object: "o", index.Graph: "g"}

func namesOf(places []index.Place) (names algebra.Vars) {
	for _, place := range places {
		names = append(names, placeNames[place])
	}
	return names
}

// pattern has a variable wherever a triple has no constant. All graphs means each named one, with a variable too.
func pattern(graphs index.Graphs, constants index.Quad) *operator.Pattern {
	p := &operator.Pattern{Constants: constants, Text: func() string { return "a pattern of a shape" }}
	for place, name := range placeNames {
		if constants[place] == value.None && (index.Place(place) != index.Graph || graphs.All) {
			p.Variables[place] = name
		}
	}
	p.In(graphs, graphs.All)
	return p
}

// scan visits some places of the triples that have some constants. A row may come again.
func (r *reader) scan(graphs index.Graphs, constants index.Quad, places []index.Place, visit func(*vector.Batch) error) error {
	options := operator.ScanOptions{Columns: namesOf(places), Repeats: operator.Ignored, LimitHint: true}
	return r.query.Run(r.query.Scan(pattern(graphs, constants), options), func(_ *operator.Worker, b *vector.Batch) error { return visit(b) })
}

// collect returns the set of the ids in one place of the triples that have some constants.
func (r *reader) collect(graphs index.Graphs, constants index.Quad, place index.Place) (ids []value.ID, err error) {
	distinct, charged := 0, 0
	err = r.scan(graphs, constants, []index.Place{place}, func(b *vector.Batch) error {
		if ids = append(ids, b.Columns[0]...); len(ids) > 2*distinct+vector.MaxRows {
			ids = setOf(ids)
			distinct = len(ids)
		}
		more := cap(ids) - charged
		charged = cap(ids)
		return r.hold(idBytes * more)
	})
	return setOf(ids), err
}

// namedGraphs returns the set of those that have a triple. It skips the rest of a graph that fills a block.
func (r *reader) namedGraphs() (graphs []value.ID, err error) {
	r.query.Reader.Depend(index.Selection{})
	rest, skip := index.Prefix(index.GPSO), new(operator.StopError)
	visit := func(b *index.Block, start, end int) error {
		found := slices.Compact(slices.Clone(b.Columns[0][start:end]))
		graphs, rest.Low = append(graphs, found...), index.Key{found[len(found)-1] + 1}
		if err := r.hold(2 * idBytes * len(found)); err != nil || len(found) > 1 {
			return err
		}
		return skip
	}
	for err = skip; errors.Is(err, skip); {
		err = index.ScanBlocks(r.query.Ctx, r.query.Reader, rest, visit)
	}
	return slices.Compact(graphs), err
}

// isEmpty reports whether some graphs have no triple.
func (r *reader) isEmpty(graphs index.Graphs) (bool, error) {
	witness, err := r.anyTriple(graphs)
	return witness == index.Quad{}, err
}

// anyTriple returns one of some graphs, or the zero Quad. If there is one, the outcome depends on it alone.
func (r *reader) anyTriple(graphs index.Graphs) (witness index.Quad, _ error) {
	state := r.query.Reader
	r.query.Reader = index.Untracked(state)
	defer func() { r.query.Reader = state }()
	found := new(operator.StopError)
	err := r.scan(graphs, witness, []index.Place{index.Subject, index.Predicate, index.Object}, func(b *vector.Batch) error {
		witness = index.Quad{b.Columns[0][0], b.Columns[1][0], b.Columns[2][0]}
		return found
	})
	state.Depend(index.Selection{Pattern: pattern(graphs, witness).Constants})
	return witness, found.Swallow(err)
}
