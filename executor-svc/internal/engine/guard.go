package engine

import (
	"cmp"
	"context"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/rosie-sparql/rosie/executor-svc/internal/adaptive"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/tag"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/write"
	executorv1 "github.com/rosie-sparql/rosie/proto/rosie/executor/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
)

var (
	errRequire    = fault.New(fault.Precondition, "the required ASK is false, so nothing was written")
	errMatch      = fault.New(fault.Precondition, "If-Match is false: the graph has changed, or does not exist")
	errNoneMatch  = fault.New(fault.Precondition, "If-None-Match is false: the graph exists, with a tag that the request rules out")
	errNotReplay  = fault.New(fault.NotFound, "no write was made with the idempotency key")
	errBadReceipt = fault.New(fault.Invalid, "the receipt is malformed")
)

// checkGuard fails unless a write's conditions hold on the state before it. The write then depends on what they have read.
func (e *Engine) checkGuard(request *adaptive.Request, reader index.Reader, guard *executorv1.Guard) error {
	if guard.GetOnlyReplay() {
		return errNotReplay
	}
	if err := checkTagForWrite(request.Ctx, reader, guard.GetTags()); err != nil || guard.GetRequire() == nil {
		return err
	}
	last, err := e.respond(request, reader, guard.GetRequire(), nil)
	if err == nil && !last.GetSummary().GetBoolean() {
		err = errRequire
	}
	return err
}

// comparesTags reports whether conditions ask for more than that a graph exists, or does not.
func comparesTags(conditions *executorv1.TagConditions) bool {
	return len(conditions.GetMatch().GetTags())+len(conditions.GetNoneMatch().GetTags()) > 0
}

func checkTagForWrite(ctx context.Context, reader index.Reader, conditions *executorv1.TagConditions) (err error) {
	var current graphTag
	switch {
	case conditions.GetMatch() == nil && conditions.GetNoneMatch() == nil:
		return nil
	case comparesTags(conditions):
		current, err = tagOf(ctx, reader, conditions)
	default:
		current.exists, err = tag.Exists(ctx, reader, conditions.GetGraphs())
	}
	if err != nil {
		return err
	}
	if err := current.checkMatch(conditions); err != nil || !current.in(conditions.GetNoneMatch()) {
		return err
	}
	return errNoneMatch
}

// graphTag is the tag of the graphs of some conditions. Its text may be left out where they compare none.
type graphTag struct {
	exists bool
	text   string
}

func tagOf(ctx context.Context, reader index.Reader, conditions *executorv1.TagConditions) (graphTag, error) {
	text, err := tag.Of(ctx, reader, conditions.GetGraphs())
	return graphTag{text != "", text}, err
}

func (t graphTag) in(set *executorv1.TagSet) bool {
	return t.exists && (set.GetAny() || slices.Contains(set.GetTags(), t.text))
}

// checkMatch applies all conditions but none_match, whose effect differs between reads and writes.
func (t graphTag) checkMatch(conditions *executorv1.TagConditions) error {
	if !t.exists && conditions.GetMustExist() {
		return fault.New(fault.NotFound, "there is no graph %.200s", rdf.Term(conditions.GetGraphs().GetNamed()).String())
	}
	if conditions.GetMatch() != nil && !t.in(conditions.GetMatch()) {
		return errMatch
	}
	return nil
}

// receipt keeps a write's answer if its guard has an idempotency key, and otherwise does nothing.
type receipt struct{ write.Receipt }

func (r *receipt) take(guard *executorv1.Guard) error {
	given := guard.GetReceipt()
	if given == nil {
		return nil
	}
	if len(given.GetKey()) != len(r.Key) || len(given.GetRequest()) == 0 {
		return errBadReceipt
	}
	r.Key, r.Request = [16]byte(given.GetKey()), given.GetRequest()
	return nil
}

// keep stores the answer under the idempotency key. It is the last thing that a write's work does.
func (r *receipt) keep(answer proto.Message) (err error) {
	if r.Request != nil {
		r.Answer, err = proto.Marshal(answer)
	}
	return err
}

// recall fills in the answer of a successful write from the receipt, so that a repeat gets the answer of the first write
// with its key.
func (r *receipt) recall(answer proto.Message) error {
	if r.Request == nil {
		return nil
	}
	return proto.Unmarshal(r.Answer, answer)
}

// outcome is recall for an update or a commit, with the write's token.
func (r *receipt) outcome(own *rosiev1.UpdateResponse, token string) (*rosiev1.UpdateResponse, error) {
	outcome := cmp.Or(own, &rosiev1.UpdateResponse{})
	err := r.recall(outcome)
	outcome.WriteToken = token
	return outcome, err
}
