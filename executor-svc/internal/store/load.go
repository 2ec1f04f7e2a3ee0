package store

import (
	"context"
	"errors"
	"io"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/load"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/write"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rows"
)

const (
	// A load within these goes through the log, and so does not wait for a rewrite.
	smallQuads, smallBytes = 20_000, 8 << 20
	// maxLargeLoads is how many large loads a process takes in at once. Others wait.
	maxLargeLoads = 2
)

type (
	// LoadOptions aims a load at some graphs.
	LoadOptions = load.Options
	// LoadResult tells what a load did.
	LoadResult = load.Result
)

// Load stores the quads that next gives, all or nothing. Next returns io.EOF to commit; any other error stores nothing
// and is returned as it is. PostgreSQL is not touched until then.
func (r *Repository) Load(ctx context.Context, options LoadOptions, next func() (*algebrav1.Rows, error)) (LoadResult, error) {
	if err := r.scope.CheckTarget(options.Target); err != nil {
		return LoadResult{}, err
	}
	if r.scope != nil && options.Target.GetAllNamed() {
		options.Target = &algebrav1.Graphs{AllNamed: true}
	}
	var head []rows.Table
	for quads, size := 0, 0; quads <= min(smallQuads, r.config.MaxLoggedQuads) && size <= smallBytes; {
		table, err := r.nextTable(ctx, next)
		if errors.Is(err, io.EOF) {
			return r.loadSmall(ctx, options, head)
		} else if err != nil {
			return LoadResult{}, err
		}
		if table.Len == 0 {
			continue
		}
		head, quads = append(head, table), quads+table.Len
		for _, term := range table.Terms {
			size += len(term)
		}
	}
	return r.loadLarge(ctx, options, func() (table rows.Table, err error) {
		if len(head) == 0 {
			return r.nextTable(ctx, next)
		}
		table, head[0], head = head[0], rows.Table{}, head[1:]
		return table, nil
	})
}

// WriteLarge is Write without the attempt to keep the changes in memory, so that tests can take the bulk path with few
// quads. It waits for any other bulk write.
func (r *Repository) WriteLarge(ctx context.Context, work func(index.Writer) error) (token string, err error) {
	return r.writes.WriteLarge(ctx, r.confined(ctx, work))
}

func (r *Repository) nextTable(ctx context.Context, next func() (*algebrav1.Rows, error)) (rows.Table, error) {
	if err := ctx.Err(); err != nil {
		return rows.Table{}, err
	}
	batch, err := next()
	if err != nil {
		if err != io.EOF && errors.Is(err, io.EOF) { //nolint:errorlint // A failure that wraps io.EOF must not commit.
			err = fault.New(fault.Invalid, "%v", err)
		}
		return rows.Table{}, err
	}
	table, err := rows.Open(batch, 4)
	if err != nil {
		return rows.Table{}, fault.New(fault.Invalid, "%v", err)
	}
	return table, r.scope.CheckQuads(table)
}

func (r *Repository) loadSmall(ctx context.Context, options LoadOptions, tables []rows.Table) (LoadResult, error) {
	var result LoadResult
	token, err := r.Write(ctx, func(w index.Writer) (err error) {
		result, err = load.Write(ctx, w, options, tables)
		return err
	})
	if err != nil {
		return LoadResult{}, err
	}
	result.Token = token
	return result, nil
}

func (r *Repository) loadLarge(ctx context.Context, options LoadOptions, next func() (rows.Table, error)) (LoadResult, error) {
	if err := r.largeLoads.Acquire(ctx, 1); err != nil {
		return LoadResult{}, err
	}
	defer r.largeLoads.Release(1)
	stage := load.NewStage(r.config.loads())
	defer stage.Close()
	for {
		table, err := next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return LoadResult{}, err
		}
		if err := stage.Add(table); err != nil {
			return LoadResult{}, pg.Classify(err)
		}
	}
	if err := stage.Finish(); err != nil {
		return LoadResult{}, pg.Classify(err)
	}
	var result LoadResult
	token, err := r.writes.Rewrite(ctx, func(rewrite *write.Rewrite) error {
		options, err := r.confineLoad(ctx, rewrite.Reader(), options)
		if err == nil {
			result, err = stage.Store(ctx, rewrite, options)
		}
		return err
	})
	if err != nil {
		return LoadResult{}, pg.Classify(err)
	}
	result.Token = token
	return result, nil
}
