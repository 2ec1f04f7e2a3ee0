package store

import (
	"cmp"
	"context"
	"encoding/binary"
	"encoding/json"
	"maps"
	"math"
	"slices"

	"github.com/jackc/pgx/v5"
)

const (
	// Terms are sampled by hash, from a sample of the dictionary's pages.
	sampledTerms = 20_000
	sampledPages = 10_000
	// A predicate has a feature for each object if it has at most fewObjects, and they are shared by several subjects.
	fewObjects     = 200
	quadsPerObject = 4
	maxSets        = 500
	// maxFeatures bounds the features of all sets together, while they are counted and as they are stored.
	maxCountedFeatures = 500_000
	maxStoredFeatures  = 50_000
)

// wholeFigures is the stored form of the figures that belong to no one predicate.
type wholeFigures struct {
	Subjects, Objects float64
	Sets              []*setFigures
}

type setFigures struct {
	Subjects float64
	Features []Feature
	Triples  []float64
}

func (w wholeFigures) statistics() *Statistics {
	statistics := &Statistics{Subjects: w.Subjects, Objects: w.Objects, Predicates: map[int64]*PredicateStatistics{}}
	for _, set := range w.Sets {
		triples := make(map[Feature]float64, len(set.Features))
		for i, feature := range set.Features {
			triples[feature] = set.Triples[i]
		}
		statistics.Sets = append(statistics.Sets, CharacteristicSet{Subjects: set.Subjects, Triples: triples})
	}
	return statistics
}

// measureWhole samples terms to find the characteristic sets and the numbers of subjects and objects. The figures of
// the predicates must be fresh.
func (s *Store) measureWhole(ctx context.Context, conn *pgx.Conn) error {
	if err := s.guardLookups(ctx, conn); err != nil {
		return err
	}
	sample, scale, err := s.sampleTerms(ctx, conn)
	if err != nil {
		return err
	}
	var objects float64
	var classifying []int64
	const countObjects = `SELECT count(*) FROM unnest($1::bigint[]) t (id) WHERE EXISTS (SELECT FROM rosie.quad WHERE o = t.id OFFSET 0)`
	err = conn.QueryRow(ctx, s.qualify(`
		SELECT (`+s.form(countObjects, shardedObjects)+`),
			ARRAY(SELECT p FROM (SELECT * FROM rosie.predicate ORDER BY measured DESC, p LIMIT 1000) k
				WHERE (figures::json #>> '{Objects,Distinct}')::float8 <= least($2::bigint, measured / $3::bigint))`),
		planAnew, sample, fewObjects, quadsPerObject).Scan(&objects, &classifying)
	if err != nil {
		return err
	}
	rows, _ := conn.Query(ctx, s.qualify(s.form(`
		SELECT t.id, f.* FROM unnest($1::bigint[]) t (id), LATERAL (
			SELECT p, CASE WHEN p = ANY ($2) THEN o ELSE 0 END, count(*) FROM rosie.quad WHERE s = t.id GROUP BY 1, 2) f
		ORDER BY 1, 2, 3`, shardedFeatures)), planAnew, sample, classifying)
	counter := setCounter{sets: map[string]*setFigures{}}
	var subject, quads int64
	var feature Feature
	_, err = pgx.ForEachRow(rows, []any{&subject, &feature.Predicate, &feature.Object, &quads}, func() error {
		counter.add(subject, feature, float64(quads))
		return nil
	})
	if err != nil {
		return err
	}
	sets := counter.commonest(scale)
	figures, err := json.Marshal(wholeFigures{Subjects: counter.subjects * scale, Objects: objects * scale, Sets: sets})
	if err != nil {
		return err
	}
	_, err = conn.Exec(ctx, s.qualify(`
		UPDATE rosie.statistics SET revision = revision + 1, changed = 0, figures = $1,
			measured = (SELECT coalesce(sum(quads), 0) FROM rosie.predicate)`), string(figures))
	return err
}

// sampleTerms returns the ids of a uniform sample of terms, and how many terms each stands for.
func (s *Store) sampleTerms(ctx context.Context, conn *pgx.Conn) (ids []int64, scale float64, err error) {
	var pages, quads float64
	err = conn.QueryRow(ctx, s.qualify(`
		SELECT pg_relation_size($1::text::regclass) / current_setting('block_size')::int, coalesce(sum(quads), 0)::bigint
		FROM rosie.predicate`), s.qualify("rosie.term")).Scan(&pages, &quads)
	if err != nil {
		return nil, 0, err
	}
	if quads <= sampledTerms {
		// All the terms in use, which in a store that was cleared may be few of those in the dictionary.
		err = conn.QueryRow(ctx, s.qualify(`SELECT ARRAY(SELECT s FROM rosie.quad UNION SELECT o FROM rosie.quad)`)).Scan(&ids)
		return ids, 1, err
	}
	if s.sharded {
		return s.sampleShards(ctx, conn)
	}
	share := min(1, sampledPages/max(1, pages))
	var seen float64
	err = conn.QueryRow(ctx, s.qualify(`
		SELECT (SELECT count(*) FROM rosie.term TABLESAMPLE SYSTEM ($1) REPEATABLE (0)),
			ARRAY(SELECT id FROM rosie.term TABLESAMPLE SYSTEM ($1) REPEATABLE (0) ORDER BY hash LIMIT $2)`),
		100*share, sampledTerms).Scan(&seen, &ids)
	slices.Sort(ids)
	return ids, seen / share / max(1, float64(len(ids))), err
}

// setCounter groups subjects by their features, which it is given in order.
type setCounter struct {
	sets     map[string]*setFigures
	subjects float64
	features int

	// The subject at hand, and the place among its features of the last with any object.
	subject   int64
	current   setFigures
	anyObject int
}

func (c *setCounter) add(subject int64, feature Feature, quads float64) {
	if subject != c.subject {
		c.endSubject()
		c.subject = subject
	}
	set := &c.current
	if len(set.Features) > maxStoredFeatures {
		return // Its set is too large to be kept.
	}
	if len(set.Features) == 0 || set.Features[c.anyObject].Predicate != feature.Predicate {
		c.anyObject = len(set.Features)
		set.Features, set.Triples = append(set.Features, Feature{Predicate: feature.Predicate}), append(set.Triples, 0)
	}
	set.Triples[c.anyObject] += quads
	if feature.Object != 0 {
		set.Features, set.Triples = append(set.Features, feature), append(set.Triples, quads)
	}
}

func (c *setCounter) endSubject() {
	if len(c.current.Features) == 0 {
		return
	}
	c.subjects++
	var key []byte
	for _, feature := range c.current.Features {
		key = binary.AppendVarint(binary.AppendVarint(key, feature.Predicate), feature.Object)
	}
	if set := c.sets[string(key)]; set != nil {
		set.Subjects++
		for i, quads := range c.current.Triples {
			set.Triples[i] += quads
		}
	} else if c.features < maxCountedFeatures {
		c.features += len(c.current.Features)
		c.sets[string(key)] = &setFigures{Subjects: 1, Features: c.current.Features, Triples: c.current.Triples}
	}
	c.current = setFigures{}
}

// commonest ends the count, and returns the largest sets scaled up.
func (c *setCounter) commonest(scale float64) []*setFigures {
	c.endSubject()
	keys := slices.SortedFunc(maps.Keys(c.sets), func(a, b string) int {
		return cmp.Or(cmp.Compare(c.sets[b].Subjects, c.sets[a].Subjects), cmp.Compare(a, b))
	})
	var sets []*setFigures
	room := maxStoredFeatures
	for _, key := range keys {
		set := c.sets[key]
		if len(sets) == maxSets || len(set.Features) > room {
			continue
		}
		room -= len(set.Features)
		set.Subjects = math.Round(set.Subjects * scale)
		for i := range set.Triples {
			set.Triples[i] = math.Round(set.Triples[i] * scale)
		}
		sets = append(sets, set)
	}
	return sets
}
