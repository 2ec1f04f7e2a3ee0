package server

import (
	"context"
	"slices"

	"google.golang.org/grpc"

	"github.com/rosie-sparql/rosie/executor-svc/internal/adaptive"
	"github.com/rosie-sparql/rosie/executor-svc/internal/reason"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/tag"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// reasoningServer serves the public API's ReasoningService, whose requests the gateway has checked.
type reasoningServer struct {
	rosiev1.UnimplementedReasoningServiceServer
	*engines
}

func (s reasoningServer) SetReasoning(request *rosiev1.SetReasoningRequest, stream grpc.ServerStreamingServer[rosiev1.SetReasoningResponse]) error {
	e, err := s.engine(stream.Context())
	if err != nil {
		return err
	}
	ctx, p := watch(stream.Context(), stream.Send, func([]*rosiev1.Wait, bool) *rosiev1.SetReasoningResponse {
		if progress := e.Hooks.Progress(); progress != nil {
			return &rosiev1.SetReasoningResponse{Progress: progress}
		}
		return nil
	})
	defer p.finish()
	setting, last := reason.SettingOf(request.GetReasoning()), &rosiev1.SetReasoningResponse{}
	last.WriteToken, err = e.Repository.Write(ctx, func(writer index.Writer) error {
		if err := reason.Set(ctx, writer, setting); err != nil {
			return err
		}
		return e.Solver.Do(ctx, nil, nil, e.Begin(writer).Finish)
	})
	if err != nil {
		return err
	}
	p.finish()
	err = e.Repository.Read(ctx, store.Reading{After: last.GetWriteToken(), Repeatable: func() bool { return true }}, func(snapshot *store.Snapshot) (err error) {
		last.Size, err = closureSize(ctx, snapshot, setting)
		return err
	})
	if err != nil {
		last.Size = nil // The write has committed, which is what the caller must learn.
	}
	return p.send(last)
}

func (s reasoningServer) GetReasoning(ctx context.Context, request *rosiev1.GetReasoningRequest) (*rosiev1.GetReasoningResponse, error) {
	e, err := s.engine(ctx)
	if err != nil {
		return nil, err
	}
	report := &rosiev1.GetReasoningResponse{}
	if e.Repository.Scope() == nil {
		report.Progress = e.Hooks.Progress()
	}
	return report, e.Repository.Read(ctx, store.Reading{Repeatable: func() bool { return true }}, func(snapshot *store.Snapshot) error {
		setting, err := reason.Get(ctx, snapshot)
		if err != nil {
			return err
		}
		if setting != nil && request.GetAudit() {
			err = e.Solver.Do(ctx, nil, nil, func(r *adaptive.Request) (err error) {
				report.Inconsistencies, report.UnusedAxioms, err = reason.Audit(r, snapshot.Whole(), setting, snapshot.Visible())
				return err
			})
			if err != nil {
				return err
			}
		}
		if setting != nil {
			setting.Ontology = slices.DeleteFunc(setting.Ontology, func(graph rdf.Term) bool { return !e.Repository.Scope().Has(graph) })
		}
		report.Reasoning = setting.Message()
		report.Size, err = closureSize(ctx, snapshot, setting)
		return err
	})
}

func closureSize(ctx context.Context, snapshot *store.Snapshot, setting *reason.Setting) (*rosiev1.ClosureSize, error) {
	asserted, err := snapshot.Count(ctx)
	size := &rosiev1.ClosureSize{Asserted: asserted}
	if err != nil || setting == nil {
		return size, err
	}
	for i, graph := range setting.Ontology {
		exists, err := tag.Exists(ctx, snapshot, &algebrav1.Graphs{DefaultGraph: graph == "", Named: string(graph)})
		if err != nil {
			return nil, err
		}
		if !exists {
			size.EmptyOntology = append(size.EmptyOntology, setting.Message().GetOntology()[i])
		}
	}
	all, err := snapshot.On(index.Closure).Count(ctx)
	size.Inferred = all - min(all, asserted)
	return size, err
}
