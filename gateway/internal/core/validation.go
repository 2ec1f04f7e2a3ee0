package core

import (
	"cmp"
	"context"
	"errors"
	"io"
	"time"

	"google.golang.org/protobuf/proto"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	executorv1 "github.com/rosie-sparql/rosie/proto/rosie/executor/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/syntax"
)

const (
	kindValidation  = "validation"
	kindEnforcement = "enforcement"
)

// Validation is a request to validate data against shapes.
type Validation struct {
	// The request's own documents are not looked at.
	*rosiev1.ValidateRequest
	// Documents has the shapes, unless they are a stored graph.
	Documents []*Document
	// Timeout and Client are as in a Request.
	Timeout time.Duration
	Client  string
}

func (c *Core) validator() executorv1.ValidationServiceClient {
	return executorv1.NewValidationServiceClient(c.config.Executor)
}

// Validate passes the parts of a report to send, which must return when its context ends. Only a whole report has a summary.
func (c *Core) Validate(ctx context.Context, v *Validation, send func(context.Context, *rosiev1.ValidateResponse) error) error {
	j := &job{kind: kindValidation, text: v.GetGraph(), client: v.Client, timeout: v.Timeout}
	return c.run(ctx, j, func(ctx context.Context) error {
		request, err := c.parseValidation(ctx, j, v)
		if err != nil {
			return err
		}
		var stream executorv1.ValidationService_ValidateClient
		response, err := retry(ctx, func() (_ *executorv1.ValidateResponse, err error) {
			if stream, err = c.validator().Validate(ctx, request); err != nil {
				return nil, err
			}
			return stream.Recv()
		})
		for ; err == nil; response, err = stream.Recv() {
			part := response.GetPart()
			if part.GetSummary() != nil {
				_, _ = stream.Recv() // Whatever the status is, the report is whole.
			}
			if err := j.reader.Await(func() error { return send(ctx, part) }); err != nil || part.GetSummary() != nil {
				return err
			}
		}
		if errors.Is(err, io.EOF) {
			return errCutShort
		}
		return err
	})
}

func (c *Core) parseValidation(ctx context.Context, j *job, v *Validation) (*executorv1.ValidateRequest, error) {
	if (len(v.Documents) == 0) == (v.GetShapesGraph() == "") {
		return nil, fault.New(fault.Invalid, "the request must either have shapes or name a shapes graph")
	}
	shapesGraph, err1 := optionalIRI("the shapes graph", v.GetShapesGraph())
	graph, err2 := optionalIRI("the graph", v.GetGraph())
	focus, err3 := optionalIRI("the focus node", v.GetFocusNode())
	if err := cmp.Or(err1, err2, err3); err != nil {
		return nil, err
	}
	request := &executorv1.ValidateRequest{
		ShapesGraph: shapesGraph, Graph: graph, FocusNode: focus, Limit: v.GetLimit(),
		Options: c.executorOptions(&Request{UnionDefaultGraph: v.UnionDefaultGraph, Infer: v.Infer, After: v.GetAfter()}),
	}
	room := c.config.Limits.MaxQuerySize
	for _, document := range v.Documents {
		if document.GetSkipInvalid() {
			return nil, fault.New(fault.Invalid, "no statement of the shapes can be skipped")
		}
		err := c.parseDocument(ctx, document, nil, func(quads *algebrav1.Rows) error {
			size := int64(proto.Size(quads))
			if request.Shapes, room = append(request.Shapes, quads), room-size; room < 0 {
				return fault.Limit("max-query-size", "the shapes are larger than %d bytes; load them, and name their graph", c.config.Limits.MaxQuerySize)
			}
			return j.algebra.Add(size)
		})
		if err != nil {
			return nil, err
		}
	}
	return request, nil
}

// optionalIRI returns the term for an IRI, or "" for none.
func optionalIRI(what, iri string) (string, error) {
	if iri == "" {
		return "", nil
	}
	if err := syntax.CheckIRI(iri); err != nil {
		return "", fault.New(fault.Invalid, "%s: %v", what, err)
	}
	return string(rdf.IRI(iri)), nil
}

// EnforceShapes makes a graph the enforced shapes graph, or none if its IRI is empty.
func (c *Core) EnforceShapes(ctx context.Context, client, iri string) (outcome *rosiev1.SetEnforcedShapesResponse, err error) {
	graph, err := optionalIRI("the shapes graph", iri)
	if err != nil {
		return nil, err
	}
	err = c.run(ctx, &job{kind: kindEnforcement, text: iri, client: client}, func(ctx context.Context) error {
		response, err := deliver(ctx, c.validator().SetEnforcedShapes, &executorv1.SetEnforcedShapesRequest{ShapesGraph: graph})
		outcome = response.GetOutcome()
		return err
	})
	return outcome, err
}

// EnforcedShapes tells which shapes graph is enforced.
func (c *Core) EnforcedShapes(ctx context.Context, client string) (setting *rosiev1.GetEnforcedShapesResponse, err error) {
	err = c.run(ctx, &job{kind: kindStatistics, client: client}, func(ctx context.Context) error {
		response, err := retry(ctx, func() (*executorv1.GetEnforcedShapesResponse, error) {
			return c.validator().GetEnforcedShapes(ctx, &executorv1.GetEnforcedShapesRequest{})
		})
		setting = response.GetSetting()
		return err
	})
	return setting, err
}
