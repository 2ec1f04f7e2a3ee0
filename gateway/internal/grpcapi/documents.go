package grpcapi

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"

	"github.com/rosie-sparql/rosie/gateway/internal/core"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	executorv1 "github.com/rosie-sparql/rosie/proto/rosie/executor/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/fault"
)

func (s *service) Load(stream rosiev1.RosieService_LoadServer) error {
	ctx := stream.Context()
	u := &upload{stream: stream, limits: s.core.Limits()}
	loaded, err := s.core.Load(ctx, clientOf(ctx), core.Target{Aim: u.aim, Guard: &u.guard}, u.next)
	if err != nil {
		return err
	}
	return stream.SendAndClose(loaded.LoadResponse)
}

// upload cuts the messages of a Load into documents, and is the body of the current one.
type upload struct {
	ctx    context.Context
	stream rosiev1.RosieService_LoadServer
	limits core.Limits
	chunk  []byte
	// boundary is a message other than a chunk that has come and has not yet been dealt with.
	boundary *rosiev1.LoadRequest
	// replaced is the IRI of the named graph that the load replaces, if it does.
	replaced string
	// guard comes from the LoadCommit.
	guard core.Guard
}

func (u *upload) receive() error {
	request := &rosiev1.LoadRequest{}
	if err := await(u.ctx, u.limits, u.stream.RecvMsg, request); errors.Is(err, io.EOF) {
		return fault.New(fault.Invalid, "the load ended without a LoadCommit, and nothing was stored")
	} else if err != nil {
		return err
	}
	switch part := request.GetPart().(type) {
	case *rosiev1.LoadRequest_Chunk:
		u.chunk = part.Chunk
	case nil:
		return fault.New(fault.Invalid, "a message of the load is not a replacement, a document, a chunk or a commit")
	default:
		u.boundary = request
	}
	return nil
}

// aim reads the first message, and returns the graph that it says to replace, if it does.
func (u *upload) aim(ctx context.Context) (*algebrav1.Graphs, error) {
	u.ctx = ctx
	if err := u.receive(); err != nil {
		return nil, err
	}
	replace := u.boundary.GetReplace()
	if u.boundary == nil {
		return nil, errEarlyChunk
	} else if replace == nil {
		return nil, nil
	}
	u.boundary, u.replaced = nil, replace.GetGraph()
	if replace.GetDefaultGraph() {
		return &algebrav1.Graphs{DefaultGraph: true}, nil
	} else if u.replaced == "" {
		return nil, fault.New(fault.Invalid, "the load's Replacement names no graph")
	}
	term, err := core.GraphTerm(u.replaced)
	return &algebrav1.Graphs{Named: string(term)}, err
}

var errEarlyChunk = fault.New(fault.Invalid, "the load has a chunk before its first Document")

func (u *upload) next(context.Context) (*core.Document, error) {
	if u.boundary == nil {
		if err := u.receive(); err != nil {
			return nil, err
		}
	}
	request := u.boundary
	u.boundary = nil
	switch {
	case request == nil:
		return nil, errEarlyChunk
	case request.GetReplace() != nil:
		return nil, fault.New(fault.Invalid, "a Replacement must be the load's first message")
	case request.GetCommit() != nil:
		u.guard = core.Guard{Require: request.GetCommit().GetRequire(), IdempotencyKey: request.GetCommit().GetIdempotencyKey()}
		return nil, io.EOF
	default:
		document := request.GetDocument()
		document.Graph = cmp.Or(document.GetGraph(), u.replaced)
		return &core.Document{Document: document, Body: u, MaySkip: true}, nil
	}
}

func (u *upload) Read(p []byte) (int, error) {
	for len(u.chunk) == 0 {
		if u.boundary != nil {
			return 0, io.EOF
		}
		if err := u.receive(); err != nil {
			return 0, err
		}
	}
	n := copy(p, u.chunk)
	u.chunk = u.chunk[n:]
	return n, nil
}

func (s *service) Dump(request *rosiev1.DumpRequest, stream rosiev1.RosieService_DumpServer) error {
	graphs := &algebrav1.Graphs{DefaultGraph: true, AllNamed: !request.GetDefaultGraph()}
	if scope, named := request.GetScope().(*rosiev1.DumpRequest_Graph); named {
		term, err := core.GraphTerm(scope.Graph)
		if err != nil {
			return err
		}
		graphs = &algebrav1.Graphs{Named: string(term)}
	}
	ctx, dump := stream.Context(), &executorv1.DumpRequest{Graphs: graphs, Inferred: request.GetInfer()}
	d := &download{sender: sender{stream: stream, limits: s.core.Limits()}}
	open := func(ctx context.Context, first *executorv1.DumpResponse) io.Writer {
		d.ctx, d.token = ctx, first.GetToken()
		return d
	}
	if err := s.core.Dump(ctx, clientOf(ctx), dump, request.GetFormat(), request.GetCanonical(), open); err != nil || d.token == "" {
		return err
	}
	return stream.Send(&rosiev1.DumpResponse{Token: d.token}) // The dump is empty.
}

// download sends what is written as the chunks of a Dump.
type download struct {
	sender
	// token goes with the first.
	token string
}

func (d *download) Write(p []byte) (int, error) {
	for chunk := range slices.Chunk(p, partSize) {
		if err := d.send(&rosiev1.DumpResponse{Chunk: slices.Clone(chunk), Token: d.token}); err != nil {
			return 0, err
		}
		d.token = ""
	}
	return len(p), nil
}
