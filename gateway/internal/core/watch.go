package core

import (
	"context"
	"strings"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	executorv1 "github.com/rosie-sparql/rosie/proto/rosie/executor/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/rows"
)

// Change has the fields of rosiev1.Change, with the quads as terms.
type Change struct {
	Token          string
	Removed, Added []rdf.Quad
	More           bool
}

// ErrStopping ends the watches of a gateway that stops.
var ErrStopping = fault.New(fault.Unavailable, "the server is stopping; watch again from the last token")

// EndWatches ends all watches, and refuses new ones.
func (c *Core) EndWatches() { c.endWatches() }

// Watch sends changes until it fails. It is no job, so it takes no turn and has no timeout. If its executor goes away, it
// carries on with another. A blocked send must return when the context given to it ends.
func (c *Core) Watch(ctx context.Context, request *rosiev1.WatchRequest, send func(context.Context, Change) error) error {
	for _, graph := range request.GetGraphs() {
		if _, err := GraphTerm(strings.TrimSuffix(graph, "*")); err != nil && graph != "*" {
			return err
		}
	}
	if c.loading.Load() {
		return errLoading
	}
	defer c.watchers.Add(-1)
	if most := c.config.Limits.MaxWatchers; c.watchers.Add(1) > int64(most) {
		err := fault.Limit("max-watchers", "the server is busy: %d watches are open", most)
		err.RetryAfter = time.Second
		return err
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(c.watching, func() { cancel(ErrStopping) })()

	forward := &executorv1.WatchRequest{After: request.GetAfter(), Graphs: request.GetGraphs(), DefaultGraph: request.GetDefaultGraph()}
	err := c.relay(ctx, forward, send)
	if cause := context.Cause(ctx); cause != nil {
		return cause
	}
	return err
}

// relay sends what executors send, and asks again after the last message whenever one has become unavailable.
func (c *Core) relay(ctx context.Context, request *executorv1.WatchRequest, send func(context.Context, Change) error) error {
	executor := executorv1.NewChangeServiceClient(c.config.Executor)
	// It gives up on executors that keep accepting the token and then failing.
	const maxFruitless = 5
	for again, fruitless := false, 0; ; again, fruitless = true, fruitless+1 {
		var stream executorv1.ChangeService_WatchClient
		response, err := retry(ctx, func() (_ *executorv1.WatchResponse, err error) {
			if stream, err = executor.Watch(ctx, request); err != nil {
				return nil, err
			}
			return stream.Recv()
		})
		if err != nil {
			return err
		}
		if again {
			response, err = stream.Recv() // The first message has only the token that it was given.
		}
		for ; err == nil; response, err = stream.Recv() {
			change, err := changeOf(response)
			if err == nil {
				err = send(ctx, change)
			}
			if err != nil {
				return err
			}
			request = &executorv1.WatchRequest{After: change.Token, Graphs: request.GetGraphs(), DefaultGraph: request.GetDefaultGraph()}
			fruitless = 0
		}
		if status.Code(err) != codes.Unavailable || fruitless == maxFruitless || !sleep(ctx, 100*time.Millisecond) {
			return err
		}
	}
}

func changeOf(response *executorv1.WatchResponse) (Change, error) {
	table, err := rows.Open(response.GetQuads(), 4)
	if err != nil {
		return Change{}, err
	}
	quads := make([]rdf.Quad, table.Len)
	for i := range quads {
		quads[i] = table.Quad(i)
	}
	removed := min(int(response.GetRemoved()), len(quads))
	return Change{Token: response.GetToken(), Removed: quads[:removed], Added: quads[removed:], More: response.GetMore()}, nil
}
