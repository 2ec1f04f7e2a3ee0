package adaptive

import (
	"slices"
	"sync"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/rosie-sparql/rosie/executor-svc/internal/operator"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	plannerv1 "github.com/rosie-sparql/rosie/proto/rosie/planner/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// Profile records how a request runs. It is safe for concurrent use, so it can be read meanwhile. A nil one records
// nothing.
type Profile struct {
	analyze bool
	started time.Time

	mutex       sync.Mutex
	explanation *rosiev1.Explanation
	// running is the plan of the last step, until that ends.
	running *operator.Operator
	labels  algebra.Labels
}

// NewProfile returns the profile of a request that starts now. Without analyze, no step is run but the samples.
func NewProfile(strategy rosiev1.Strategy, text string, analyze bool) *Profile {
	explanation := &rosiev1.Explanation{Strategy: strategy, Algebra: text, Analyzed: analyze}
	return &Profile{analyze: analyze, started: time.Now(), explanation: explanation, labels: algebra.Labels{}}
}

// Dry reports whether the request is only being explained.
func (p *Profile) Dry() bool { return p != nil && !p.analyze }

// Explanation returns what has been recorded so far.
func (p *Profile) Explanation() *rosiev1.Explanation {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	explanation := proto.CloneOf(p.explanation)
	explanation.Duration = durationpb.New(time.Since(p.started))
	if p.running != nil {
		last := explanation.GetSteps()[len(explanation.GetSteps())-1]
		last.Operators = describeOperators(p.running)
		if p.analyze {
			last.Duration = durationpb.New(time.Since(p.started) - last.GetStart().AsDuration())
		}
	}
	relabel(explanation, p.labels.Show)
	return explanation
}

// relabel changes the texts that may name variables. The graph's ids stay, as they need not be shown.
func relabel(e *rosiev1.Explanation, show func(string) string) {
	e.Sequence = show(e.GetSequence())
	for _, vertex := range e.GetGraph().GetVertices() {
		vertex.Label = show(vertex.GetLabel())
	}
	for _, step := range e.GetSteps() {
		step.Sequence, step.Reason, step.Why = show(step.GetSequence()), show(step.GetReason()), show(step.GetWhy())
		for _, order := range [][]string{step.GetOrderBefore(), step.GetOrderAfter()} {
			for i := range order {
				order[i] = show(order[i])
			}
		}
		for _, o := range step.GetOperators() {
			o.Detail = show(o.GetDetail())
		}
	}
}

// SetAnswer records the answer of an ASK, and whether the query makes triples.
func (p *Profile) SetAnswer(boolean *bool, triples bool) {
	p.change(func() {
		if p.explanation.Triples = triples; p.analyze {
			p.explanation.Boolean = boolean
		}
	})
}

func (p *Profile) learn(pattern *algebrav1.Node) { p.change(func() { p.labels.Learn(pattern) }) }

func (p *Profile) change(do func()) {
	if p != nil {
		p.mutex.Lock()
		defer p.mutex.Unlock()
		do()
	}
}

// Restart forgets the steps of an attempt that is to be made again.
func (p *Profile) Restart() { p.change(func() { p.explanation.Steps, p.running = nil, nil }) }

func (p *Profile) setGraph(first *plannerv1.PlanResponse) {
	p.change(func() {
		// An update may have several patterns.
		if len(p.explanation.GetSteps()) == 0 {
			p.explanation.Graph, p.explanation.Sequence = first.GetGraph(), first.GetSequence()
		}
	})
}

// update changes the last step.
func (p *Profile) update(do func(*rosiev1.Step)) {
	p.change(func() { do(p.explanation.GetSteps()[len(p.explanation.GetSteps())-1]) })
}

func (p *Profile) begin(step *rosiev1.Step) {
	p.change(func() {
		if p.running != nil {
			// The step before was only explained, as part of an update.
			p.explanation.GetSteps()[len(p.explanation.GetSteps())-1].Operators, p.running = describeOperators(p.running), nil
		}
		step = proto.CloneOf(step)
		if p.analyze || step.GetKind() == rosiev1.StepKind_STEP_KIND_PROBE {
			step.Start = durationpb.New(time.Since(p.started))
		}
		p.explanation.Steps = append(p.explanation.Steps, step)
	})
}

func (p *Profile) setPlan(plan *operator.Operator) { p.change(func() { p.running = plan }) }

func (p *Profile) addSQL(sql string) {
	p.update(func(step *rosiev1.Step) {
		if !slices.Contains(step.GetSql(), sql) {
			step.Sql = append(step.Sql, sql)
		}
	})
}

func (p *Profile) end(rows uint64, abandoned bool, took time.Duration) {
	p.update(func(step *rosiev1.Step) {
		step.ActualRows, step.Abandoned, step.Duration = new(rows), abandoned, durationpb.New(took)
		step.Operators, p.running = describeOperators(p.running), nil
	})
}

// maxDetail is the most bytes of an operator's detail, which may be a list of thousands of terms.
const maxDetail = 400

func describeOperators(plan *operator.Operator) (operators []*rosiev1.Operator) {
	if plan == nil {
		return nil
	}
	for _, profile := range plan.Profiles() {
		o := &rosiev1.Operator{Name: profile.Name, Detail: profile.Describe(maxDetail), Depth: uint32(profile.Depth), Memory: uint64(profile.Memory), Spilled: profile.Spilled}
		o.Places = algebra.Places(profile.Pattern, profile.Expression)
		if profile.Estimate > 0 {
			o.EstimatedRows = new(profile.Estimate)
		}
		if profile.Ran {
			o.ActualRows, o.Duration = new(uint64(profile.Rows)), durationpb.New(profile.Time)
		}
		operators = append(operators, o)
	}
	return operators
}

// traceOperators adds an event for each operator to a step's span. It leaves out their details, which hold users' terms.
func traceOperators(span trace.Span, plan *operator.Operator) {
	if plan == nil {
		return
	}
	for _, profile := range plan.Profiles() {
		span.AddEvent(profile.Name, trace.WithAttributes(
			attribute.Int("rosie.operator.depth", profile.Depth),
			attribute.Float64("rosie.rows.estimated", profile.Estimate),
			attribute.Int64("rosie.rows.actual", profile.Rows),
			attribute.Float64("rosie.operator.seconds", profile.Time.Seconds()),
			attribute.Int64("rosie.operator.bytes", profile.Memory),
		))
	}
}
