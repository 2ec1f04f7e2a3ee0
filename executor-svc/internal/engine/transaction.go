package engine

import (
	"context"

	"github.com/rosie-sparql/rosie/executor-svc/internal/adaptive"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/scope"
	"github.com/rosie-sparql/rosie/executor-svc/internal/tripleterm"
	"github.com/rosie-sparql/rosie/executor-svc/internal/update"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

// Hook takes part in every write. It gets the transaction's writer for all graphs, and the mark since which it has not
// seen the changes. Its error fails the write.
type Hook func(request *adaptive.Request, writer index.Writer, since index.Mark) error

// Hooks is what is built on the engine and has to follow a repository's writes.
type Hooks struct {
	// Maintainers keep derived layers up to date. They run in turn after each operation, so that the next one sees their work.
	Maintainers []Hook
	// Checks run once, before the commit.
	Checks []Hook
	// Inferred returns the layer of a state that has the inferred quads with the asserted ones, which may be index.Asserted.
	Inferred func(context.Context, index.Reader) (index.Layer, error)
	// Progress tells how far a long change of that layer has come, if one is under way.
	Progress func() *rosiev1.ReasoningProgress
}

// layer returns the one that a request's patterns match.
func (h Hooks) layer(request *adaptive.Request, reader index.Reader) (index.Layer, error) {
	if request.Options.GetAssertedOnly() {
		return index.Asserted, nil
	}
	return h.Inferred(request.Ctx, reader)
}

// Transaction applies updates to a writer, and runs the hooks. It is for one goroutine.
type Transaction struct {
	hooks  Hooks
	writer index.Writer
	// maintained is the mark up to which the derived layers are up to date.
	maintained index.Mark
}

// Begin returns the transaction of a writer. Whoever commits that calls Finish first.
func (e *Engine) Begin(writer index.Writer) *Transaction {
	return &Transaction{hooks: e.Hooks, writer: writer}
}

// Apply applies the operations of an update.
func (t *Transaction) Apply(request *adaptive.Request, operations *algebrav1.Update) (*rosiev1.UpdateResponse, error) {
	outcome, err := update.Apply(request, t.writer, operations, t.hooks.layer, func() error { return t.maintain(request) })
	if err != nil {
		return nil, err
	}
	outcome.Warnings = request.Warnings()
	return outcome, nil
}

func (t *Transaction) maintain(request *adaptive.Request) error {
	if t.writer.Mark() == t.maintained {
		return nil
	}
	whole := scope.Unwrap(t.writer)
	for _, maintain := range t.hooks.Maintainers {
		if err := maintain(request, whole, t.maintained); err != nil {
			return err
		}
	}
	queried, err := t.hooks.Inferred(request.Ctx, whole.Reader())
	if err != nil {
		return err
	}
	if err := tripleterm.Maintain(request.Ctx, whole, t.maintained, queried); err != nil {
		return err
	}
	t.maintained = t.writer.Mark()
	return nil
}

// Finish runs the maintainers on what was written apart from Apply, and then the checks on all of the transaction.
func (t *Transaction) Finish(request *adaptive.Request) error {
	if err := t.maintain(request); err != nil || t.maintained == (index.Mark{}) {
		return err
	}
	for _, check := range t.hooks.Checks {
		if err := check(request, scope.Unwrap(t.writer), index.Mark{}); err != nil {
			return err
		}
	}
	return nil
}

// run applies an update that is all of the transaction.
func (t *Transaction) run(request *adaptive.Request, operations *algebrav1.Update) (*rosiev1.UpdateResponse, error) {
	outcome, err := t.Apply(request, operations)
	if err != nil {
		return nil, err
	}
	return outcome, t.Finish(request)
}
