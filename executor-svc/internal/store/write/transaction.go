package write

import (
	"context"
	"errors"
	"strings"
	"sync"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/block"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/dict"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/log"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/snapshot"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// transaction is the index.Writer that keeps its changes in memory.
type transaction struct {
	writes *Writes
	state  *snapshot.State
	reads  *log.Reads
	terms  provisionalTerms
	// base reads the state as it was.
	base *snapshot.Reader

	// staged tells for each quad whether it is to be removed, added, or both.
	staged map[index.Quad]staging
	// touched has every quad that was applied.
	touched map[index.Quad]presence

	// trees lack the changes that are unseen, as most transactions never read their own.
	trees  snapshot.Trees
	unseen []*log.Entry
	reader *snapshot.Reader

	tooLarge bool
}

type staging struct{ remove, add bool }

// presence tells whether a quad was there when the transaction began, and whether it is now.
type presence struct{ before, now bool }

func newTransaction(w *Writes, state *snapshot.State, reads *log.Reads) *transaction {
	t := &transaction{
		writes: w, state: state, reads: reads, trees: state.Trees,
		staged: map[index.Quad]staging{}, touched: map[index.Quad]presence{},
	}
	t.base = w.follower.Reader(state, snapshot.Draft{Terms: &t.terms, Reads: reads})
	t.reader = t.base
	return t
}

func (t *transaction) Reader() index.Reader { return t.current() }

func (t *transaction) current() *snapshot.Reader {
	if len(t.unseen) > 0 {
		t.trees, t.unseen = t.trees.Patch(t.unseen...), nil
		t.reader = t.writes.follower.Reader(t.state, snapshot.Draft{Trees: &t.trees, Terms: &t.terms, Reads: t.reads})
	}
	return t.reader
}

// within fails once the transaction has outgrown its memory.
func (t *transaction) within(more int) error {
	limits := &t.writes.config
	if max(len(t.staged)+more, len(t.touched)) > limits.MaxQuads || len(t.terms.texts) > 4*limits.MaxQuads || t.terms.bytes > limits.MaxBytes {
		t.tooLarge = true
		return errTooLarge
	}
	return nil
}

func (t *transaction) Intern(ctx context.Context, terms []rdf.Term, out []value.ID) error {
	if err := t.base.IDs(ctx, terms, out); err != nil {
		return err
	}
	for i, term := range terms {
		if out[i] == value.None && term != "" {
			out[i] = t.terms.add(term)
		}
	}
	return t.within(0)
}

func (t *transaction) Remove(_ context.Context, quads []index.Quad) error {
	return t.stage(quads, staging{remove: true})
}

func (t *transaction) Add(_ context.Context, quads []index.Quad) error {
	return t.stage(quads, staging{add: true})
}

var errIncompleteQuad = fault.New(fault.Invalid, "a quad lacks its subject, predicate or object")

func (t *transaction) stage(quads []index.Quad, how staging) error {
	for _, q := range quads {
		if q[0]|q[1]|q[2]|q[3] < 0 {
			return errors.New("a quad to be stored has a local id")
		}
		if how.add && min(q[index.Subject], q[index.Predicate], q[index.Object]) == value.None {
			return errIncompleteQuad
		}
		old := t.staged[q]
		t.staged[q] = staging{old.remove || how.remove, old.add || how.add}
		if err := t.within(0); err != nil {
			return err
		}
	}
	return nil
}

func (t *transaction) Apply(ctx context.Context) (removed, added uint64, err error) {
	var unknown []index.Key
	for q := range t.staged {
		if _, known := t.touched[q]; known {
			continue
		}
		t.touched[q] = presence{}
		// No other can have the id of a new term, and if one adds that term, that is a conflict of its own.
		if !t.terms.Owns(q[0]) && !t.terms.Owns(q[1]) && !t.terms.Owns(q[2]) && !t.terms.Owns(q[3]) {
			t.reads.Quad(q)
			unknown = append(unknown, index.SPOG.Key(q))
		}
	}
	err = t.base.Tree(index.SPOG).Probe(ctx, unknown, 4, func(_ int, key index.Key) {
		t.touched[index.SPOG.Quad(key)] = presence{true, true}
	})
	if err != nil {
		return 0, 0, err
	}
	changes := new(log.Entry)
	for q, staged := range t.staged {
		was := t.touched[q]
		now := was.now
		if now && staged.remove {
			now, removed = false, removed+1
		}
		if !now && staged.add {
			now, added = true, added+1
		}
		t.touched[q] = presence{was.before, now}
		record(changes, q, was.now, now)
	}
	clear(t.staged)
	t.unseen = append(t.unseen, changes)
	return removed, added, t.within(0)
}

func record(e *log.Entry, q index.Quad, before, now bool) {
	if now && !before {
		e.Added = append(e.Added, q)
	} else if before && !now {
		e.Removed = append(e.Removed, q)
	}
}

func (t *transaction) Clear(ctx context.Context, graphs *algebrav1.Graphs) (removed uint64, err error) {
	reader, changes := t.current(), new(log.Entry)
	collect := func(order index.Order, graph value.ID, low, high index.Key) error {
		reader.Depend(index.Selection{Pattern: index.Quad{index.Graph: graph}})
		return reader.Tree(order).Scan(ctx, low, high, func(b *index.Block) error {
			for row := range b.Len() {
				if q := order.Quad(b.Key(row)); order == index.GPSO || q[index.Graph] == value.None {
					changes.Removed = append(changes.Removed, q)
				}
			}
			return t.within(len(changes.Removed))
		})
	}
	if graphs.GetAllNamed() {
		err = collect(index.GPSO, value.None, index.Key{}, block.End)
	} else if graphs.GetNamed() != "" {
		var id [1]value.ID
		if err = reader.IDs(ctx, []rdf.Term{rdf.Term(graphs.GetNamed())}, id[:]); err == nil && id[0] != value.None {
			err = collect(index.GPSO, id[0], index.Key{id[0]}, index.Key{id[0], value.Max, value.Max, value.Max})
		}
	}
	if err == nil && graphs.GetDefaultGraph() {
		err = collect(index.SPOG, log.DefaultGraph, index.Key{}, block.End)
	}
	if err != nil {
		return 0, err
	}
	for _, q := range changes.Removed {
		was, known := t.touched[q]
		t.touched[q] = presence{before: was.before || !known}
	}
	t.unseen = append(t.unseen, changes)
	return uint64(len(changes.Removed)), t.within(0)
}

// entry returns the net changes, with the new terms that they use under their provisional ids.
func (t *transaction) entry() *log.Entry {
	e := new(log.Entry)
	for q, p := range t.touched {
		record(e, q, p.before, p.now)
	}
	used := make([]bool, len(t.terms.texts))
	for _, q := range e.Added {
		for _, id := range q {
			if isProvisional(id) {
				used[id.Serial()-provisional] = true
			}
		}
	}
	for i, text := range t.terms.texts {
		if used[i] {
			e.Terms = append(e.Terms, log.Term{ID: provisionalID(text, i), Hash: dict.Hash(text), Text: text})
		}
	}
	return e
}

// provisional is the serial number of a transaction's first new term, in the family 0, which may mix datatypes and
// languages. The real ids come at the commit, so that none is wasted, and none is known that a crash could take back.
const provisional = 1 << (value.SerialBits - 1)

func provisionalID(term rdf.Term, position int) value.ID {
	return value.Stored(value.TagOf(term), 0, provisional+int64(position))
}

func isProvisional(id value.ID) bool { return dict.IsStored(id) && id&provisional != 0 }

// provisionalTerms is the snapshot.DraftTerms of a transaction in memory.
type provisionalTerms struct {
	mutex sync.RWMutex
	// ids is by rdf.Term.Key.
	ids   map[rdf.Term]value.ID
	texts []rdf.Term
	bytes int
}

func (p *provisionalTerms) add(term rdf.Term) value.ID {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if id, ok := p.ids[term.Key()]; ok {
		return id
	}
	if p.ids == nil {
		p.ids = map[rdf.Term]value.ID{}
	}
	// The log keeps it, and must not keep the request around it.
	term = rdf.Term(strings.Clone(string(term)))
	id := provisionalID(term, len(p.texts))
	p.ids[term.Key()], p.texts, p.bytes = id, append(p.texts, term), p.bytes+len(term)
	return id
}

func (*provisionalTerms) Owns(id value.ID) bool { return isProvisional(id) }

func (p *provisionalTerms) Terms(_ context.Context, ids []value.ID, out []rdf.Term) error {
	p.mutex.RLock()
	defer p.mutex.RUnlock()
	for i, id := range ids {
		if id != value.None {
			out[i] = p.texts[id.Serial()-provisional]
		}
	}
	return nil
}

func (p *provisionalTerms) ID(term rdf.Term) value.ID {
	p.mutex.RLock()
	defer p.mutex.RUnlock()
	return p.ids[term.Key()]
}
