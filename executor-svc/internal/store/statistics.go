package store

import (
	"cmp"
	"context"
	"encoding/json"
	"log/slog"
	"reflect"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
)

// Statistics describes the data, over all graphs. It must not be changed. Figures are measured again when a tenth of
// what they describe has changed, so they steer plans and never decide answers.
type Statistics struct {
	// Version changes when the figures do.
	Version uint64
	// Quads counts quads. Subjects and Objects estimate the distinct terms in those places.
	Quads, Subjects, Objects float64
	// Predicates has the most used predicates by id, up to 10,000.
	Predicates map[int64]*PredicateStatistics
	// Sets has the commonest characteristic sets, the largest first.
	Sets []CharacteristicSet
}

// PredicateStatistics describes the quads of one predicate.
type PredicateStatistics struct {
	Count             float64
	Subjects, Objects Degrees
}

// Degrees tells how a predicate's quads are spread over its subjects or objects. A term's degree is its number of quads.
type Degrees struct {
	Distinct, Max float64
	// Frequent has exact degrees by id: of all terms if there are at most 200, or else of those above MaxOfRest.
	// It is left out for the rarer predicates of a store that has very many.
	Frequent map[int64]float64
	// MaxOfRest is the highest degree of a term that is not in Frequent.
	MaxOfRest float64
}

// CharacteristicSet describes the subjects that have exactly the same features. It is scaled up from a sample.
type CharacteristicSet struct {
	Subjects float64
	// Triples counts these subjects' quads for each feature.
	Triples map[Feature]float64
}

// Feature is a predicate with any object, if Object is 0, or with that object. Only predicates with few distinct
// objects have features of the second kind.
type Feature struct{ Predicate, Object int64 }

const (
	pollInterval = time.Second
	// These bound the memory of a Statistics.
	maxPredicates    = 10_000
	maxFrequentTerms = 200_000
)

// Statistics returns the latest figures that this process has read. It does no I/O.
func (s *Store) Statistics() *Statistics { return s.statistics.Load() }

// keepStatistics measures and packs what has changed, unless another process is at it, and reads what anyone has measured.
func (s *Store) keepStatistics(ctx context.Context) {
	var turn packing
	var failing bool
	s.cluster.Poll(ctx, pollInterval, func(ctx context.Context) {
		err := cmp.Or(s.pollStatistics(ctx, &turn), s.pruneReceipts(ctx))
		if err != nil && !failing && ctx.Err() == nil {
			slog.WarnContext(ctx, "cannot refresh statistics; will keep trying", "error", pg.Classify(err))
		}
		failing = err != nil
	})
}

// pollStatistics is one round of keepStatistics.
func (s *Store) pollStatistics(ctx context.Context, turn *packing) error {
	var pending, void bool
	err := s.transact(ctx, pg.Tx{}.With(giveWay), func(conn *pgx.Conn) error {
		return conn.QueryRow(ctx, s.qualify(`
			SELECT writable AND (SELECT min(p) FROM rosie.change) IS NOT NULL,
				writable AND (SELECT min(p) FROM rosie.block WHERE data IS NULL) IS NOT NULL
			FROM (SELECT NOT current_setting('transaction_read_only')::bool) t (writable)`)).Scan(&pending, &void)
	})
	if err == nil && pending {
		err = s.measureChanges(ctx, false)
	}
	if start := time.Now(); err == nil && void && start.After(turn.rested) {
		err = s.packVoid(ctx, false, turn)
		turn.rested = start.Add(10 * time.Since(start))
	}
	unlessLocked := func(err error) error {
		if pg.SQLState(err) == pg.StateLockNotAvailable {
			return nil
		}
		return err
	}
	reloading := s.transact(ctx, pg.Tx{}.With(giveWay), func(conn *pgx.Conn) error { return s.readStatistics(ctx, conn) })
	return cmp.Or(unlessLocked(err), unlessLocked(reloading))
}

// giveWay follows the BEGIN of work in the background. That then ends before PostgreSQL looks for a deadlock, for which
// it might end an operator's restore instead.
const giveWay = `SET LOCAL lock_timeout = '200ms'`

func (s *Store) reloadStatistics(ctx context.Context) error {
	return s.pool.AcquireFunc(ctx, func(held *pgxpool.Conn) error { return s.readStatistics(ctx, held.Conn()) })
}

// readStatistics reads the stored figures, if they have been written since it last did.
func (s *Store) readStatistics(ctx context.Context, conn *pgx.Conn) error {
	s.reloading.Lock()
	defer s.reloading.Unlock()
	// One statement, for one snapshot. The whole store's row comes first, or there are no rows.
	rows, _ := conn.Query(ctx, s.qualify(`
		SELECT p, revision, quads, figures FROM (
			SELECT 0 AS p, revision, (SELECT coalesce(sum(measured), 0) FROM rosie.predicate)::bigint AS quads, figures
			FROM rosie.statistics
			UNION ALL
			(SELECT p, 0, measured, figures FROM rosie.predicate WHERE measured > 0 ORDER BY measured DESC, p LIMIT $2)
		) f WHERE (SELECT revision FROM rosie.statistics) <> $1 ORDER BY p <> 0, quads DESC, p`), s.revision, maxPredicates)
	var (
		next               *Statistics
		p, revision, quads int64
		figures            []byte
		frequent           int
	)
	_, err := pgx.ForEachRow(rows, []any{&p, &revision, &quads, &figures}, func() error {
		if p == 0 {
			var whole wholeFigures
			err := json.Unmarshal(figures, &whole)
			next = whole.statistics()
			next.Version, next.Quads = uint64(revision), float64(quads)
			return err
		}
		predicate := new(PredicateStatistics)
		if err := json.Unmarshal(figures, predicate); err != nil {
			return err
		}
		for _, degrees := range []*Degrees{&predicate.Subjects, &predicate.Objects} {
			if frequent += len(degrees.Frequent); frequent > maxFrequentTerms {
				degrees.Frequent, degrees.MaxOfRest = nil, degrees.Max
			}
		}
		next.Predicates[p] = predicate
		return nil
	})
	if err != nil || next == nil {
		return err
	}
	s.revision = int64(next.Version)
	if last := s.statistics.Load(); last != nil {
		same := *next
		if same.Version = last.Version; reflect.DeepEqual(&same, last) {
			return nil
		}
	}
	s.statistics.Store(next)
	return nil
}
