package feed

import (
	"context"
	"slices"
	"time"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/log"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/snapshot"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	executorv1 "github.com/rosie-sparql/rosie/proto/rosie/executor/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/rows"
)

const (
	// A message is full when its quads' terms, each time they occur, and quadOverhead for each make messageBytes.
	messageBytes, quadOverhead = 512 << 10, 256
	// maxQuiet is how long a watcher goes without a message. One without quads keeps its token fresh, and proxies patient.
	maxQuiet = 15 * time.Second
	// maxKnownGraphs bounds a watcher's memory of its filter's answers.
	maxKnownGraphs = 1 << 14
)

// Watch sends the changes after a token, or from now on if that is empty, until ctx ends or something fails. It leaves out
// the quads of the graphs that it is not to show; no term is the default graph. The first message has no quads.
func (f *Feed) Watch(ctx context.Context, after string, shows func(graph rdf.Term) bool, send func(*executorv1.WatchResponse) error) error {
	at, err := parseCursor(after)
	if err != nil {
		return err
	}
	poller, leave := f.join()
	defer leave()
	head, err := f.follower.Sync(ctx)
	if err != nil {
		return err
	}
	poller.update(nil)
	if after == "" {
		at.Position = head.Position
	}
	w := &watcher{Feed: f, at: at, shows: shows, shown: map[value.ID]bool{}, send: send}
	w.quiet = time.NewTicker(f.quietTime())
	defer w.quiet.Stop()
	for first := true; ; first = false {
		if err := w.step(ctx, poller.news(), first); err != nil {
			return err
		}
	}
}

// watcher is one call of Watch.
type watcher struct {
	*Feed
	// at is how far it has come, apart from the message that is being filled.
	at    cursor
	shows func(graph rdf.Term) bool
	// shown has what shows has said of some graphs of the history of the commit at.
	shown map[value.ID]bool
	send  func(*executorv1.WatchResponse) error
	quiet *time.Ticker

	// The message that is being filled has some quads, of which the first are removed, and a size.
	quads         rows.Builder
	removed, size int
}

// step sends some commits, or waits for more.
func (w *watcher) step(ctx context.Context, n *news, first bool) (err error) {
	if n.err != nil {
		return n.err
	}
	entries, known := n.after(w.at.Position)
	// The server checks every token, so that whether it has expired does not depend on who else is watching.
	if !known || first || w.at.passed > 0 {
		if entries, err = w.readLog(ctx, n.head); err != nil {
			return err
		}
	}
	if first {
		if err := w.tell(nil, 0); err != nil {
			return err
		}
	}
	for _, e := range entries {
		if err := w.sendCommit(ctx, n.terms, e); err != nil {
			return err
		}
	}
	if len(entries) > 0 && w.at.Position != n.head {
		return ctx.Err()
	}
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-w.quiet.C:
		return w.tell(nil, 0)
	case <-n.superseded:
		return nil
	}
}

// sendCommit sends the changes of the next commit, or the rest of those of the one that the watcher is within.
func (w *watcher) sendCommit(ctx context.Context, terms *snapshot.Reader, e *log.Entry) error {
	var skip, passed uint64
	if e.Position == w.at.Position {
		skip = w.at.passed
	}
	visit := func(quads []index.Quad, removed bool) error {
		start := passed
		passed += uint64(len(quads))
		if skip > start {
			quads, start = quads[min(skip, passed)-start:], min(skip, passed)
		}
		return w.add(ctx, terms, cursor{e.Position, start}, quads, removed)
	}
	var err error
	if asserted := &e.Deltas[index.Asserted]; e.Bulk {
		err = w.diffBulk(ctx, e.Position, visit)
	} else if err = visit(asserted.Removed, true); err == nil {
		err = visit(asserted.Added, false)
	}
	w.at = cursor{Position: e.Position}
	if err != nil || w.quads.Len() == 0 {
		return err
	}
	return w.flush()
}

// add puts the quads that the watcher may see into messages. The quads begin at a cursor. A full message waits for the next
// quad, as only that tells that it is not the commit's last.
func (w *watcher) add(ctx context.Context, terms *snapshot.Reader, start cursor, quads []index.Quad, removed bool) error {
	// To go through what it does not see may take longer than a client waits for a sign of life.
	select {
	case <-w.quiet.C:
		if err := w.tell(nil, 0); err != nil {
			return err
		}
	default:
	}
	if err := w.learnGraphs(ctx, terms, quads); err != nil {
		return err
	}
	var shown []index.Quad
	var places []uint64
	for i, q := range quads {
		if w.shown[q[index.Graph]] {
			shown, places = append(shown, q), append(places, start.passed+uint64(i))
		}
	}
	return terms.EachQuad(ctx, shown, func(i int, q rdf.Quad) error {
		if w.size >= messageBytes {
			w.at = cursor{start.Position, places[i]}
			if err := w.flush(); err != nil {
				return err
			}
		}
		w.quads.AddQuad(q)
		w.size += len(q.Subject) + len(q.Predicate) + len(q.Object) + len(q.Graph) + quadOverhead
		if removed {
			w.removed++
		}
		return nil
	})
}

// learnGraphs sees to it that shown has the graphs of some quads.
func (w *watcher) learnGraphs(ctx context.Context, terms *snapshot.Reader, quads []index.Quad) error {
	if len(w.shown) > maxKnownGraphs {
		clear(w.shown)
	}
	var unknown []value.ID
	for _, q := range quads {
		if _, known := w.shown[q[index.Graph]]; !known {
			w.shown[q[index.Graph]], unknown = false, append(unknown, q[index.Graph])
		}
	}
	for ids := range slices.Chunk(unknown, 1024) {
		graphs := make([]rdf.Term, len(ids))
		if err := terms.Terms(ctx, ids, graphs); err != nil {
			return err
		}
		for i, id := range ids {
			w.shown[id] = w.shows(graphs[i])
		}
	}
	return nil
}

// flush sends the message that is being filled.
func (w *watcher) flush() error {
	removed := w.removed
	w.removed, w.size = 0, 0
	return w.tell(w.quads.Take(), removed)
}

// tell sends how far the watcher has come, and any quads that brought it there.
func (w *watcher) tell(quads *algebrav1.Rows, removed int) error {
	defer w.quiet.Reset(w.quietTime())
	return w.send(&executorv1.WatchResponse{Token: w.at.token(), Quads: quads, Removed: uint32(removed), More: w.at.passed > 0})
}

func (f *Feed) quietTime() time.Duration { return min(maxQuiet, max(f.retention/4, time.Second)) }
