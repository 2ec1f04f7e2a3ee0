package server

import (
	"context"

	"github.com/rosie-sparql/rosie/executor-svc/internal/adaptive"
	"github.com/rosie-sparql/rosie/executor-svc/internal/engine"
	"github.com/rosie-sparql/rosie/executor-svc/internal/reason"
	"github.com/rosie-sparql/rosie/executor-svc/internal/shacl"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/text"
)

func inferenceOf(ctx context.Context, state index.Reader) (shacl.Inference, error) {
	setting, err := reason.Get(ctx, state)
	if setting == nil {
		return shacl.Inference{Layer: index.Asserted}, err
	}
	return shacl.Inference{Layer: index.Closure, Ontology: setting.Ontology}, nil
}

// newEngine is called once for each repository that is used.
func (es *engines) newEngine(repository *store.Repository, solver *adaptive.Solver) *engine.Engine {
	maintainText := func(request *adaptive.Request, writer index.Writer, since index.Mark) error {
		return text.Maintain(request.Ctx, writer, since)
	}
	reasoner := reason.New()
	shapes := &shacl.Enforcer{Inference: inferenceOf, Sees: es.sees}
	return &engine.Engine{Repository: repository, Solver: solver, Hooks: engine.Hooks{
		Maintainers: []engine.Hook{reasoner.Maintain, maintainText},
		Checks:      []engine.Hook{shapes.Check},
		Inferred:    reason.Layer,
		Progress:    reasoner.Progress,
	}}
}
