package core

import (
	"context"
	"io"
	"log/slog"
	"net/url"
	"path"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	executorv1 "github.com/rosie-sparql/rosie/proto/rosie/executor/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/remote"
	"github.com/rosie-sparql/rosie/services/sparql"
)

// Update runs an update request.
func (c *Core) Update(ctx context.Context, r *Request) (outcome *rosiev1.UpdateResponse, err error) {
	j := r.job(kindUpdate)
	err = c.run(ctx, j, func(ctx context.Context) error {
		request, err := c.parseUpdate(ctx, j, r)
		if err != nil {
			return err
		}
		operations, kind := request.GetUpdate().GetOperations(), byte(updateAnswer)
		if len(operations) == 1 && operations[0].GetLoad() != nil {
			kind = loadAnswer
		}
		request.Guard.Receipt, err = r.Guard.receipt(ctx, func() *fingerprint { return newFingerprint(kind).addUpdate(r) })
		if err != nil {
			return err
		}
		if kind == loadAnswer {
			outcome, err = c.streamLoad(ctx, operations[0].GetLoad(), request)
			return err
		}
		send := func() (*rosiev1.UpdateResponse, error) { return c.sendUpdate(ctx, j, request) }
		if err := c.inlineLoads(ctx, j, request.GetUpdate(), c.config.Limits.MaxQuerySize-int64(len(r.Text))); err != nil {
			request.Update = nil
			outcome, err = replayOr(err, request.GetGuard(), send)
			return err
		}
		outcome, err = send()
		return err
	})
	return j.warned(outcome), err
}

// warned adds the parser's warnings to the outcome of an update, if there is one.
func (j *job) warned(outcome *rosiev1.UpdateResponse) *rosiev1.UpdateResponse {
	if outcome != nil {
		outcome.Warnings = j.withWarnings(outcome.GetWarnings())
	}
	return outcome
}

// parseUpdate returns the request for the executor, with a guard that has no receipt yet.
func (c *Core) parseUpdate(ctx context.Context, j *job, r *Request) (*executorv1.UpdateRequest, error) {
	return parse(ctx, c, j, r, func(text string, options sparql.Options) (*executorv1.UpdateRequest, error) {
		update, require, err := sparql.ParseUpdateIf(text, r.Guard.Require, options)
		guard := &executorv1.Guard{Require: require, Tags: r.Guard.Tags}
		return &executorv1.UpdateRequest{Update: update, Guard: guard, Options: c.executorOptions(r)}, err
	})
}

// replayOr is for a write whose LOAD has failed. It returns the first answer if there was one, and otherwise the failure.
func replayOr[T any](failure error, guard *executorv1.Guard, send func() (T, error)) (answer T, err error) {
	if guard.GetReceipt() == nil {
		return answer, failure
	}
	guard.OnlyReplay = true
	if answer, err = send(); fault.ReasonOf(err) == fault.NotFound {
		err = failure
	}
	return answer, err
}

// Clear empties graphs.
func (c *Core) Clear(ctx context.Context, client string, graphs *algebrav1.Graphs, guard Guard) (outcome *rosiev1.UpdateResponse, err error) {
	j := &job{kind: kindUpdate, client: client}
	err = c.run(ctx, j, func(ctx context.Context) error {
		request, err := c.parseUpdate(ctx, j, &Request{Guard: guard})
		if err != nil {
			return err
		}
		request.Update.Operations = []*algebrav1.Operation{{Kind: &algebrav1.Operation_Clear{Clear: graphs}}}
		request.Guard.Receipt, err = guard.receipt(ctx, func() *fingerprint { return newFingerprint(updateAnswer).addMessage(graphs) })
		if err == nil {
			outcome, err = c.sendUpdate(ctx, j, request)
		}
		return err
	})
	return outcome, err
}

// sendUpdate sends a request again only if it has an idempotency key, since a call that failed may yet have committed.
func (c *Core) sendUpdate(ctx context.Context, j *job, request *executorv1.UpdateRequest) (*rosiev1.UpdateResponse, error) {
	call := c.updateCall(j)
	if request.GetGuard().GetReceipt() == nil {
		return deliver(ctx, call, request)
	}
	return retry(ctx, func() (*rosiev1.UpdateResponse, error) { return call(ctx, request) })
}

// updateCall returns the executor's Update as a call with one response.
func (c *Core) updateCall(j *job) func(context.Context, *executorv1.UpdateRequest, ...grpc.CallOption) (*rosiev1.UpdateResponse, error) {
	return func(ctx context.Context, request *executorv1.UpdateRequest, options ...grpc.CallOption) (*rosiev1.UpdateResponse, error) {
		stream, err := c.executor.Update(ctx, request, options...)
		var response *executorv1.UpdateResponse
		for err == nil && response.GetOutcome() == nil {
			response, err = receive(j, stream)
		}
		if err == nil {
			_, _ = stream.Recv() // Whatever the status is, the update has committed.
		}
		return response.GetOutcome(), err
	}
}

const acceptRDF = "text/turtle, application/n-triples, application/trig, application/n-quads, " +
	"application/rdf+xml;q=0.9, application/ld+json;q=0.8, */*;q=0.1"

func fetchedDocument(fetched *remote.Document, operation *algebrav1.Load) *Document {
	document := &rosiev1.Document{MediaType: fetched.MediaType, BaseIri: fetched.URL, Graph: rdf.Term(operation.GetGraph()).Value()}
	if u, err := url.Parse(fetched.URL); err == nil {
		document.Name = path.Join(u.Host, u.EscapedPath())
	}
	return &Document{Document: document, Body: fetched}
}

// streamLoad runs a LOAD of any size, with the guard of its request.
func (c *Core) streamLoad(ctx context.Context, operation *algebrav1.Load, request *executorv1.UpdateRequest) (*rosiev1.UpdateResponse, error) {
	var l *load
	store := func(documents Documents) (*rosiev1.UpdateResponse, error) {
		l = c.newLoad(Target{})
		l.guard = func() (*executorv1.UpdateRequest, error) { return request, nil }
		loaded, err := l.run(ctx, documents)
		return &rosiev1.UpdateResponse{Inserted: loaded.GetInserted(), WriteToken: loaded.GetWriteToken()}, err
	}
	fetched, err := c.config.Remote.Fetch(ctx, operation.GetSource(), acceptRDF)
	if err == nil {
		defer fetched.Close()
		var outcome *rosiev1.UpdateResponse
		if outcome, err = store(One(fetchedDocument(fetched, operation))); err == nil || l.storeFailed {
			return outcome, err
		}
	}
	storeNothing := func() (*rosiev1.UpdateResponse, error) { return store(One(nil)) }
	if err := unlessSilent(ctx, operation, err); err != nil {
		return replayOr(err, request.GetGuard(), storeNothing)
	}
	if proto.Size(request.GetGuard()) > 0 {
		return storeNothing()
	}
	return &rosiev1.UpdateResponse{}, nil
}

// One returns the Documents of a load that has a single document.
func One(document *Document) Documents {
	return func(context.Context) (next *Document, err error) {
		if next, document = document, nil; next == nil {
			return nil, io.EOF
		}
		return next, nil
	}
}

// inlineLoads makes each LOAD an INSERT DATA, with room bytes for them all.
func (c *Core) inlineLoads(ctx context.Context, j *job, update *algebrav1.Update, room int64) error {
	for _, operation := range update.GetOperations() {
		load := operation.GetLoad()
		if load == nil {
			continue
		}
		quads, size := &algebrav1.Quads{}, int64(0)
		var refusal error
		fetched, err := c.config.Remote.Fetch(ctx, load.GetSource(), acceptRDF)
		if err == nil {
			err = c.parseDocument(ctx, fetchedDocument(fetched, load), nil, func(table *algebrav1.Rows) error {
				quads.Batches = append(quads.Batches, table)
				if size += int64(proto.Size(table)); size > room {
					return fault.Limit("max-query-size", "with its LOADs the request is larger than %d bytes; send a large LOAD alone",
						c.config.Limits.MaxQuerySize)
				}
				refusal = j.algebra.Add(int64(proto.Size(table)))
				return refusal
			})
			_ = fetched.Close()
		}
		if err != nil {
			// SILENT is for a document's faults, not for a request that is too large.
			if size > room || refusal != nil || unlessSilent(ctx, load, err) != nil {
				return err
			}
			quads.Batches, size = nil, 0
		}
		operation.Kind, room = &algebrav1.Operation_InsertData{InsertData: quads}, room-size
	}
	return nil
}

func unlessSilent(ctx context.Context, operation *algebrav1.Load, err error) error {
	if !operation.GetSilent() || ctx.Err() != nil {
		return err
	}
	slog.InfoContext(ctx, "LOAD SILENT failed", "error", err)
	return nil
}
