// Package load writes any number of quads straight into blocks, in bounded memory.
//
// A large load goes through three steps, of which the first needs no database:
//
//  1. A [Stage] gives each term a temporary number, and keeps the terms and the numbered quads in files.
//  2. The distinct terms are sorted and looked up. The new ones get ids in that order and become pages, so the layout
//     of a store does not depend on the order of its input.
//  3. For each order the quads are read back as ids, sorted, and merged with the blocks. Several orders are at work at
//     once, beside PostgreSQL taking in the rows.
//
// The last two are one write.Rewrite. A large transaction has its ids already, and takes only the third step, once for
// each of its operations: see [Transact].
package load

import (
	"context"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/extsort"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/write"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// Limits bounds the work of one load or transaction.
type Limits struct {
	// TempDir is for its files. The default is the system's.
	TempDir string
	// Memory is about how many bytes it holds at most.
	Memory int
}

// NewSorter returns a sorter of keys. All have the same size, so that they can pass their memory on.
func (l Limits) NewSorter() *extsort.KeySorter { return extsort.NewKeySorter(l.TempDir, l.Memory/8) }

// Options aims a load at some graphs. The quads still name their own.
type Options struct {
	// Target is the graphs that Result.TargetExisted and Replace speak of. It may be nil.
	Target *algebrav1.Graphs
	// Replace clears the target in the same transaction.
	Replace bool
}

// Result tells what a load did.
type Result struct {
	// Inserted counts the quads that were not there, once the target was cleared.
	Inserted uint64
	// TargetExisted is whether the target had a quad before.
	TargetExisted bool
	// Token is the write's.
	Token string
}

// Store writes a finished stage. It can do so once. The result has no token yet.
func (s *Stage) Store(ctx context.Context, r *write.Rewrite, options Options) (result Result, err error) {
	target, err := findGraphs(ctx, r.Reader(), options.Target)
	if err != nil {
		return Result{}, err
	}
	if _, result.TargetExisted, err = target.first(ctx, r.Reader()); err != nil {
		return Result{}, err
	}
	dictionary := NewDictionary(r, s.limits)
	defer dictionary.Close()
	err = s.intern(ctx, func(ctx context.Context, terms []rdf.Term, ids []value.ID) error {
		err := dictionary.Intern(ctx, terms, ids)
		// A graph that is new with this load is replaced too, since others may write to it before the load commits.
		if name := rdf.Term(options.Target.GetNamed()); name != "" && target.named == value.None {
			if at := slices.Index(terms, name); at >= 0 {
				target.named = ids[at]
			}
		}
		return err
	})
	if err != nil {
		return Result{}, err
	}
	removals := NewQuadFile(s.limits)
	defer removals.Close()
	if options.Replace {
		if err := target.clear(ctx, r, removals); err != nil {
			return Result{}, err
		}
	}
	_, result.Inserted, err = Apply(ctx, dictionary, removals, s)
	return result, err
}
