package engine

import (
	"context"

	"github.com/rosie-sparql/rosie/executor-svc/internal/expr"
	"github.com/rosie-sparql/rosie/executor-svc/internal/extsort"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store"
	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	executorv1 "github.com/rosie-sparql/rosie/proto/rosie/executor/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/apiterm"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/rows"
)

// updater applies the operations of one attempt at an update.
type updater struct {
	*Engine
	ctx     context.Context
	options *executorv1.Options
	writer  *store.Writer
	env     *expr.Env
	outcome *rosiev1.UpdateResponse
}

// Update runs an update as one transaction.
func (e *Engine) Update(ctx context.Context, update *algebrav1.Update, options *executorv1.Options) (*rosiev1.UpdateResponse, error) {
	var u *updater
	token, err := e.store.Write(ctx, func(writer *store.Writer) error {
		u = &updater{e, ctx, options, writer, expr.NewEnv(ctx), &rosiev1.UpdateResponse{}}
		for _, operation := range update.GetOperations() {
			if err := u.apply(operation); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	u.outcome.WriteToken = token
	return u.outcome, nil
}

func (u *updater) apply(operation *algebrav1.Operation) error {
	switch op := operation.GetKind().(type) {
	case *algebrav1.Operation_InsertData:
		return eachBatch(op.InsertData, u.insert)
	case *algebrav1.Operation_DeleteData:
		return eachBatch(op.DeleteData, u.delete)
	case *algebrav1.Operation_Modify:
		return u.modify(op.Modify)
	case *algebrav1.Operation_Clear:
		deleted, err := u.writer.Clear(u.ctx, op.Clear)
		u.outcome.Deleted += deleted
		return err
	case *algebrav1.Operation_Require:
		graph := rdf.Term(op.Require.GetGraph())
		switch exists, err := u.writer.HasGraph(u.ctx, graph); {
		case err != nil || exists == op.Require.GetExists():
			return err
		case exists:
			return fault.New(fault.AlreadyExists, "the graph %s exists already", graph)
		}
		return fault.New(fault.NotFound, "there is no graph %s", graph)
	}
	return fault.New(fault.Invalid, "the executor does not run an operation of the kind %T", operation.GetKind())
}

func (u *updater) insert(quads []rdf.Quad) error {
	for _, q := range quads {
		if err := apiterm.CheckSize(q, u.options.GetMaxTermSize()); err != nil {
			return err
		}
	}
	inserted, err := u.writer.Insert(u.ctx, quads)
	u.outcome.Inserted += inserted
	return err
}

func (u *updater) delete(quads []rdf.Quad) error {
	deleted, err := u.writer.Delete(u.ctx, quads)
	u.outcome.Deleted += deleted
	return err
}

func eachBatch(data *algebrav1.Quads, each func([]rdf.Quad) error) error {
	for _, batch := range data.GetBatches() {
		t, err := rows.Open(batch, 4)
		if err != nil {
			return err
		}
		quads := make([]rdf.Quad, t.Len)
		for i := range quads {
			quads[i] = t.Quad(i)
		}
		if err := each(quads); err != nil {
			return err
		}
	}
	return nil
}

// modify makes all the quads before it changes any, so that the pattern sees none of its own effects.
func (u *updater) modify(op *algebrav1.Modify) error {
	r := u.newRun(u.ctx, u.options)
	r.env, r.union = u.env, r.union && !op.GetStoredDefaultGraph()
	deletions, insertions := r.newSorter(), r.newSorter()
	defer deletions.Close()
	defer insertions.Close()
	if err := r.findChanges(u.writer, op, deletions, insertions); err != nil {
		return err
	}
	if err := r.applyChanges(deletions, u.delete); err != nil {
		return err
	}
	return r.applyChanges(insertions, u.insert)
}

func (r *run) findChanges(writer *store.Writer, op *algebrav1.Modify, deletions, insertions *extsort.Sorter) (err error) {
	if r.snapshot, err = writer.Snapshot(r.ctx, r.workMemory(), r.freedom()); err != nil {
		return err
	}
	defer r.snapshot.Close()
	vars := templateVariables(op.GetDelete(), op.GetInsert())
	deleted, inserted := newTemplate(op.GetDelete(), vars), newTemplate(op.GetInsert(), vars)
	var record []byte
	into := func(sorter *extsort.Sorter) func(rdf.Quad) error {
		return func(q rdf.Quad) error {
			record = appendQuad(record[:0], q)
			return sorter.Add(record)
		}
	}
	return r.solveFor(vars, op.GetWhere(), op.GetDataset(), func(t *table.Table) error {
		return r.eachRow(t, func(row []rdf.Term) error {
			if err := deleted.instantiate(row, into(deletions)); err != nil {
				return err
			}
			return inserted.instantiate(row, into(insertions))
		})
	})
}

func (r *run) applyChanges(changes *extsort.Sorter, apply func([]rdf.Quad) error) error {
	const batchBytes = 4 << 20
	var quads []rdf.Quad
	size := 0
	err := r.eachRecord(changes, func(record []byte) error {
		if quads, size = append(quads, readQuad(record)), size+len(record); size < batchBytes {
			return nil
		}
		full := quads
		quads, size = nil, 0
		return apply(full)
	})
	if err != nil || len(quads) == 0 {
		return err
	}
	return apply(quads)
}
