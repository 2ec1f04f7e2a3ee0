package store

import (
	"context"
	"errors"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/db"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/log"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/scope"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/snapshot"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/write"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// Reading says how to read.
type Reading struct {
	// After, if set, is the token of a write that must be seen.
	After string
	// SQL is whether RunSQL may be called. It never may for a caller with a scope.
	SQL bool
	// Repeatable reports whether the work can still be started again. It is called from any goroutine. Nil is never.
	Repeatable func() bool
}

// Snapshot is the index.Reader of one state. It holds no connection, except while RunSQL runs.
type Snapshot struct {
	index.Reader
	// whole reads all graphs, of which the caller sees only those in graphs, unless that is nil.
	whole      *snapshot.Reader
	graphs     *scope.Set
	state      *snapshot.State
	repository *Repository
	// streamer is nil unless the reading allows SQL.
	streamer *db.Streamer
}

// Token returns the token of the last commit that the snapshot has.
func (s *Snapshot) Token() string { return s.state.Token() }

// ShortTerms is [snapshot.Reader.ShortTerms].
func (s *Snapshot) ShortTerms(ctx context.Context, ids []value.ID, out []rdf.Term) error {
	return s.whole.ShortTerms(ctx, ids, out)
}

// scan visits the quads of the named graphs, as far as the caller may see them. It adds nothing to the cache.
func (s *Snapshot) scan(ctx context.Context, named write.Graphs, visit func(index.Quad) error) error {
	if named.Among = s.graphs; s.graphs != nil && !s.graphs.Has(named.Named) {
		named.Named = value.None
	}
	if !named.AllNamed && named.Named == value.None {
		return nil
	}
	return named.Scan(ctx, s.whole, visit)
}

var errWriteMissing = fault.New(fault.NotFound,
	"the database lacks the write of this token: it was lost in a failover or a restore, or made in another database")

// Read runs work on a snapshot: of each standby in turn that is in use, or else of the primary. Work that is repeatable is
// run again if a standby fails, or if the server no longer has the snapshot's state.
func (r *Repository) Read(ctx context.Context, reading Reading, work func(*Snapshot) error) error {
	if reading.Repeatable == nil {
		reading.Repeatable = func() bool { return false }
	}
	return r.cluster.Read(ctx, reading.Repeatable, func(ctx context.Context, server *pg.Server) error {
		return r.readFrom(ctx, r.followerOf(server), reading, work)
	})
}

func (r *Repository) readFrom(ctx context.Context, follower *snapshot.Follower, reading Reading, work func(*Snapshot) error) error {
	err := r.readOnce(ctx, follower, reading, work)
	if errors.Is(err, db.ErrStale) && reading.Repeatable() {
		err = r.readOnce(ctx, follower, reading, work)
	}
	return err
}

func (r *Repository) readOnce(ctx context.Context, follower *snapshot.Follower, reading Reading, work func(*Snapshot) error) error {
	standby := follower != r.primary
	state, err := stateAfter(ctx, follower, reading.After)
	if err != nil && standby && !pg.WasStopped(err) {
		return pg.TryNext(err)
	} else if err != nil {
		return err
	}
	defer r.leases.Hold(state.Number)()
	s, server := &Snapshot{whole: follower.Reader(state, snapshot.Draft{}), state: state, repository: r}, follower.DB
	if standby {
		// Work has a context of its own, which does not end when the standby is given up.
		server = server.Until(ctx)
		s.whole = s.whole.Via(server)
	}
	if reading.SQL && r.scope == nil {
		s.streamer = &db.Streamer{DB: server}
		s.whole = s.whole.Via(s.streamer)
	}
	if s.graphs, err = r.graphsIn(ctx, follower, s.whole); err != nil {
		return err
	}
	if s.Reader = s.whole; s.graphs != nil {
		s.Reader = scope.Reader(s.whole, s.graphs)
	}
	return work(s)
}

func (r *Repository) followerOf(server *pg.Server) *snapshot.Follower {
	if server == r.cluster.Primary() {
		return r.primary
	}
	known, ok := r.standbys.Load(server)
	if !ok {
		known, _ = r.standbys.LoadOrStore(server, snapshot.NewFollower(&db.DB{Server: server, Schema: r.schema}, r.caches))
	}
	follower, _ := known.(*snapshot.Follower)
	return follower
}

// stateAfter returns a server's latest state, which must have the write of a token.
func stateAfter(ctx context.Context, follower *snapshot.Follower, token string) (*snapshot.State, error) {
	after, err := log.ParseToken(token)
	if err != nil {
		return nil, err
	}
	head, err := follower.Sync(ctx)
	if err != nil || after.Number == 0 || after == head.Position {
		return head.State, err
	}
	has := after.Number < head.Number
	if has {
		has, err = after.IsOn(ctx, follower.DB)
	}
	if err == nil && !has {
		err = errWriteMissing
	}
	return head.State, err
}

// Count returns how many quads of the snapshot's layer the caller sees.
func (s *Snapshot) Count(ctx context.Context) (count uint64, err error) {
	add, visible := func(_ value.ID, quads int64) { count += uint64(quads) }, s.Visible()
	if visible.All {
		err = s.whole.Tree(index.PSOG).Count(ctx, nil, add)
	}
	for i := 0; i < len(visible.IDs) && err == nil; i++ {
		err = s.whole.Tree(index.GPSO).Count(ctx, visible.IDs[i:i+1], add)
	}
	return count, err
}

// Visible returns the graphs that the caller sees.
func (s *Snapshot) Visible() index.Graphs {
	if s.graphs == nil {
		return index.Graphs{All: true}
	}
	return index.Graphs{IDs: s.graphs.Graphs()}
}

// Whole returns the reader of all graphs, whatever the caller's scope. Whoever uses it must apply that scope itself.
func (s *Snapshot) Whole() index.Reader { return s.whole }
