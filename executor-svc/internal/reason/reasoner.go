package reason

import (
	"slices"
	"sync/atomic"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/rosie-sparql/rosie/executor-svc/internal/adaptive"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

// Reasoner maintains the closure of one repository. It is safe for concurrent use.
type Reasoner struct {
	// programs has the latest of each graph.
	programs *lru.Cache[value.ID, compiled]
	progress atomic.Pointer[rosiev1.ReasoningProgress]
	tuning
}

// tuning has the sizes at which a run changes its ways. Tests make them small.
type tuning struct {
	// narrowPatterns is where effort.narrow begins, and freeSteps the least effort.steps of a removal.
	narrowPatterns, freeSteps int64
	// maxSeen is the most conclusions that a cascade keeps in memory.
	maxSeen int64
}

// New returns a reasoner.
func New() *Reasoner {
	const cachedGraphs = 256
	programs, _ := lru.New[value.ID, compiled](cachedGraphs) // Only a size below 1 is an error.
	return &Reasoner{programs: programs, tuning: tuning{narrowPatterns: 20_000, freeSteps: 500_000, maxSeen: 1 << 20}}
}

// remember caches a graph's program. Those of many graphs with large ontologies of their own would not fit in memory.
func (x *Reasoner) remember(graph value.ID, c compiled) {
	// A write needs two: the ontology's and its graph's.
	const mostBytes, fewest = 128 << 20, 2
	x.programs.Add(graph, c)
	var bytes int64
	for _, cached := range x.programs.Values() {
		bytes += cached.program.bytes()
	}
	for bytes > mostBytes && x.programs.Len() > fewest {
		_, oldest, _ := x.programs.RemoveOldest()
		bytes -= oldest.program.bytes()
	}
}

// Progress returns how far a long run in this process has come, or nil if there is none.
func (x *Reasoner) Progress() *rosiev1.ReasoningProgress { return x.progress.Load() }

// Maintain is the engine's hook. It brings the closure up to date with the asserted quads and the setting.
func (x *Reasoner) Maintain(request *adaptive.Request, writer index.Writer, since index.Mark) error {
	before, err := Get(request.Ctx, writer.ReaderAt(since))
	if err != nil {
		return err
	}
	setting, err := Get(request.Ctx, writer.Reader())
	if err != nil || setting == nil && before == nil {
		return err
	}
	evaluation := request.Evaluate(writer.Reader(), nil)
	defer evaluation.Close()
	r := newRun(x, evaluation.Query, writer, setting)
	defer r.close()
	switch {
	case setting == nil:
		return r.clear()
	case before == nil || before.Profile != setting.Profile || before.SameAs != setting.SameAs || !slices.Equal(before.Ontology, setting.Ontology):
		return r.rebuild()
	case before.MaxInferred != setting.MaxInferred:
		if err := r.checkSize(); err != nil {
			return err
		}
	}
	return r.update(since)
}
