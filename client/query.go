package client

import (
	"context"
	"errors"
	"io"
	"iter"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"

	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

// Result is the answer to a query, as it arrives. Range over Rows, or Close it.
type Result struct {
	// Form is the query's form.
	Form rosiev1.QueryForm
	// Variables names the columns. For CONSTRUCT and DESCRIBE they are "subject", "predicate" and "object", and
	// "graph" too if the template has GRAPH.
	Variables []string
	// Summary is set once Rows has yielded the whole answer. For ASK it is set at once, and holds the boolean.
	// Its warnings tell why an answer may be other than was meant.
	Summary *rosiev1.QuerySummary

	stream messages
	cancel context.CancelFunc
	// large holds the serialized terms that came ahead of the next batch.
	large map[uint32][]byte
	count uint64
}

// Row is one solution. It may be kept.
type Row struct {
	// Terms has one term for each of the result's Variables.
	Terms     []Term
	variables []string
}

// Get returns the term of a variable, named without "?". It is unbound if there is no such column.
func (r Row) Get(variable string) Term {
	if i := slices.Index(r.variables, variable); i >= 0 {
		return r.Terms[i]
	}
	return Term{}
}

// Query starts a query.
func (c *Client) Query(ctx context.Context, request Request) (*Result, error) {
	ctx, cancel := context.WithCancel(ctx)
	stream, err := c.stub.Query(ctx, request.query())
	if err != nil {
		cancel()
		return nil, asError(err)
	}
	return openResult(stream, cancel)
}

// messages gives the messages of one answer, and then io.EOF.
type messages interface{ RecvMsg(into any) error }

func openResult(stream messages, cancel context.CancelFunc) (*Result, error) {
	result := &Result{stream: stream, cancel: cancel}
	if err := result.open(); err != nil {
		cancel()
		return nil, asError(err)
	}
	return result, nil
}

func (r *Result) open() error {
	first := &rosiev1.QueryResponse{}
	if err := r.receive(first); err != nil {
		return err
	}
	header := first.GetHeader()
	if header == nil {
		return broken("does not begin with a header")
	}
	r.Form, r.Variables = header.GetForm(), header.GetVariables()
	if r.Form == rosiev1.QueryForm_QUERY_FORM_ASK {
		for _, err := range r.Rows() {
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// Rows yields the rows in order, once. If the answer is not whole, the last thing it yields is an error.
// Leaving the loop early cancels the query.
func (r *Result) Rows() iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		defer r.Close()
		for r.Summary == nil {
			batch, err := r.next()
			if err != nil {
				yield(Row{}, asError(err))
				return
			}
			r.count += uint64(len(batch))
			for _, row := range batch {
				if !yield(row, nil) {
					return
				}
			}
		}
	}
}

// Close cancels the query if it is still running.
func (r *Result) Close() {
	r.cancel()
	r.stream = nil
}

func (r *Result) receive(into proto.Message) error {
	if r.stream == nil {
		return status.Error(codes.Canceled, "the result is closed")
	}
	err := r.stream.RecvMsg(into)
	if errors.Is(err, io.EOF) {
		return broken("ended before its summary")
	}
	return err
}

// next takes in one message, and returns its rows if it has any.
func (r *Result) next() ([]Row, error) {
	// A message with no fields of its own keeps all as they came.
	var raw emptypb.Empty
	if err := r.receive(&raw); err != nil {
		return nil, err
	}
	data := raw.ProtoReflect().GetUnknown()
	if len(r.large) == 0 {
		if rows, ok := plainRows(data, r.Variables); ok {
			return rows, nil
		}
	}
	var response rosiev1.QueryResponse
	if proto.Unmarshal(data, &response) != nil {
		return nil, broken("has a damaged message")
	}
	switch part := response.GetPart().(type) {
	case *rosiev1.QueryResponse_Batch:
		return r.decode(part.Batch.GetRows())
	case *rosiev1.QueryResponse_LargeTermPart:
		if r.large == nil {
			r.large = map[uint32][]byte{}
		}
		id := part.LargeTermPart.GetId()
		r.large[id] = append(r.large[id], part.LargeTermPart.GetData()...)
	case *rosiev1.QueryResponse_Summary:
		if part.Summary.GetRows() != r.count && r.Form != rosiev1.QueryForm_QUERY_FORM_ASK {
			return nil, broken("has another number of rows than its summary")
		}
		// Reading on to the status ends the call as a success and not as a cancellation.
		if err := r.stream.RecvMsg(&raw); err != nil && !errors.Is(err, io.EOF) {
			return nil, err
		}
		r.Summary = part.Summary
	}
	return nil, nil
}

func (r *Result) decode(batch []*rosiev1.Row) ([]Row, error) {
	large := make(map[uint32]*rosiev1.Term, len(r.large))
	for id, data := range r.large {
		large[id] = &rosiev1.Term{}
		if proto.Unmarshal(data, large[id]) != nil {
			return nil, broken("has a damaged large term")
		}
	}
	clear(r.large)

	width := len(r.Variables)
	decoded, terms := make([]Row, len(batch)), make([]Term, len(batch)*width)
	for i, row := range batch {
		if len(row.GetTerms()) != width {
			return nil, broken("has a row that does not fit its header")
		}
		decoded[i] = Row{Terms: terms[i*width : (i+1)*width : (i+1)*width], variables: r.Variables}
		for j, term := range row.GetTerms() {
			if reference, ok := term.GetKind().(*rosiev1.Term_LargeTermId); ok {
				if term = large[reference.LargeTermId]; term == nil {
					return nil, broken("refers to a large term that it did not send")
				}
			}
			if term.GetKind() == nil && len(term.ProtoReflect().GetUnknown()) > 0 {
				return nil, status.Error(codes.Unimplemented, "the answer has a kind of term that needs a newer client")
			}
			decoded[i].Terms[j] = TermOf(term)
		}
	}
	return decoded, nil
}

func broken(how string) error { return status.Error(codes.DataLoss, "the answer "+how) }
