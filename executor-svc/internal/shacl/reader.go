package shacl

import (
	"cmp"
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
	options := operator.ScanOptions{Columns: namesOf(places), Repeats: operator.Ignored, Few: true}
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
	r.query.Reader = unnoted{state}
	defer func() { r.query.Reader = state }()
	found := new(operator.StopError)
	err := r.scan(graphs, witness, []index.Place{index.Subject, index.Predicate, index.Object}, func(b *vector.Batch) error {
		witness = index.Quad{b.Columns[0][0], b.Columns[1][0], b.Columns[2][0]}
		return found
	})
	state.Depend(index.Selection{Pattern: pattern(graphs, witness).Constants})
	return witness, found.Swallow(err)
}

// unnoted is a reader for a caller that says itself what it depends on.
type unnoted struct{ index.Reader }

func (unnoted) Depend(index.Selection) {}

// step is the triples of a predicate, or of any if that is "", from subject to object or else the inverse.
type step struct {
	predicate rdf.Term
	inverse   bool
}

func (s step) reversed() step { return step{s.predicate, !s.inverse} }

func (s step) ends() (from, to index.Place) {
	if s.inverse {
		return index.Object, index.Subject
	}
	return index.Subject, index.Object
}

// lookUp visits some places of the triples that a step takes from a set of nodes. The first column of a batch has each
// row's position in that set. With no places, a node comes once if it has any such triple.
func (r *reader) lookUp(graphs index.Graphs, s step, nodes []value.ID, places []index.Place, visit func(*vector.Batch) error) error {
	predicate, err := r.id(s.predicate)
	if err != nil || len(nodes) == 0 || predicate.IsLocal() {
		return err
	}
	from, _ := s.ends()
	q, left, found := r.query, algebra.Vars{"#position", placeNames[from]}, namesOf(places)
	keys := &operator.Table{Variables: left, Batch: vector.Batch{Columns: [][]value.ID{positions(len(nodes)), nodes}, Len: len(nodes)}}
	kind, columns := operator.Inner, left[:1].With(found...)
	if len(places) == 0 {
		kind = operator.Semi
	}
	side := q.Lookup(pattern(graphs, index.Quad{index.Predicate: predicate}), left, left[1:], found, 0)
	plan := q.Join(kind, q.Values(keys, left), q.Pairing(left, side, columns, operator.PairingOptions{}), columns, operator.Kept)
	return q.Run(plan, func(_ *operator.Worker, b *vector.Batch) error { return visit(b) })
}

// positions returns a column of row numbers. It begins at 1, since None is unbound.
func positions(rows int) []value.ID {
	column := make([]value.ID, rows)
	for i := range column {
		column[i] = value.ID(i + 1)
	}
	return column
}

func positionOf(id value.ID) int { return int(id) - 1 }

// link leads from a position in a set of nodes to a node. A set of links is sorted and has no repeats.
type link struct {
	from int
	to   value.ID
}

// What is charged for an element, with room for a slice's growth or a map's slots.
const idBytes, linkBytes, entryBytes = 8, 48, 80

func compareLinks(a, b link) int {
	if a.from != b.from {
		return a.from - b.from
	}
	return cmp.Compare(a.to, b.to)
}

func linkSet(links []link) []link {
	slices.SortFunc(links, compareLinks)
	return slices.Compact(links)
}

// selfLinks links each node to itself.
func selfLinks(nodes []value.ID) []link {
	links := make([]link, len(nodes))
	for i, node := range nodes {
		links[i] = link{i, node}
	}
	return links
}

// reached returns the set of nodes to which links lead.
func reached(links []link) []value.ID {
	nodes := make([]value.ID, len(links))
	for i, l := range links {
		nodes[i] = l.to
	}
	return setOf(nodes)
}

// grouped returns the links by the position that they start from.
func grouped(links []link, positions int) [][]link {
	groups := make([][]link, positions)
	for start, end := 0, 0; start < len(links); start = end {
		for end < len(links) && links[end].from == links[start].from {
			end++
		}
		groups[links[start].from] = links[start:end]
	}
	return groups
}

// find returns the position of a node that is in a set.
func find(nodes []value.ID, node value.ID) int { return vector.LowerBound(nodes, 0, len(nodes), node) }

func contains(nodes []value.ID, node value.ID) bool {
	_, found := slices.BinarySearch(nodes, node)
	return found
}

// follow returns the links that one step makes from a set of nodes.
func (r *reader) follow(graphs index.Graphs, s step, nodes []value.ID) (links []link, err error) {
	if len(nodes) == 1 && s.predicate != "" {
		return r.followOne(graphs, s, nodes[0])
	}
	_, to := s.ends()
	err = r.lookUp(graphs, s, nodes, []index.Place{to}, func(b *vector.Batch) error {
		for row, position := range b.Columns[0] {
			links = append(links, link{positionOf(position), b.Columns[1][row]})
		}
		return r.hold(linkBytes * b.Len)
	})
	return linkSet(links), err
}

// followOne reads the index itself. The check of a small write takes many steps from one node, and making the operators
// for each would be most of its time.
func (r *reader) followOne(graphs index.Graphs, s step, node value.ID) (links []link, err error) {
	predicate, err := r.id(s.predicate)
	if err != nil || predicate.IsLocal() || node.IsLocal() {
		return nil, err
	}
	order := index.PSOG
	if s.inverse {
		order = index.POSG
	}
	triples, span := order.Quad(index.Key{predicate, node}), index.Prefix(order, predicate, node)
	r.query.Reader.Depend(index.Selection{Pattern: triples, Keys: graphs.IDs, Keyed: index.Graph})
	// Any number of other graphs may speak of the node too.
	if span.Blocks(r.query.Reader) > index.FewBlocks*len(graphs.IDs) && !contains(graphs.IDs, value.None) {
		return r.followInEach(graphs, order, triples)
	}
	err = index.ScanBlocks(r.query.Ctx, r.query.Reader, span, func(b *index.Block, start, end int) error {
		known := len(links)
		for row := start; row < end; row++ {
			if contains(graphs.IDs, b.Columns[3][row]) {
				links = append(links, link{0, b.Columns[2][row]})
			}
		}
		return r.hold(linkBytes * (len(links) - known))
	})
	return slices.Compact(links), err
}

// followInEach is followOne a graph at a time. The links lead to the third place of an order.
func (r *reader) followInEach(graphs index.Graphs, order index.Order, triples index.Quad) (links []link, err error) {
	for i := 0; i < len(graphs.IDs) && err == nil; i++ {
		if graphs.IDs[i].IsLocal() {
			continue
		}
		triples[index.Graph] = graphs.IDs[i]
		failure := index.ScanIn(r.query.Ctx, r.query.Reader, order, triples, func(q index.Quad) bool {
			links, err = append(links, link{0, order.Key(q)[2]}), r.hold(linkBytes)
			return err == nil
		})
		err = cmp.Or(err, failure)
	}
	return linkSet(links), err
}
