package client_test

import (
	"context"
	"errors"
	"io"
	"math"
	"net"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/rosie-sparql/rosie/client"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// scripted answers every query with the same messages, and counts a load's bytes.
type scripted struct {
	rosiev1.UnimplementedRosieServiceServer
	messages []*rosiev1.QueryResponse
	err      error
}

func (s *scripted) Query(_ *rosiev1.QueryRequest, stream rosiev1.RosieService_QueryServer) error {
	for _, message := range s.messages {
		if err := stream.Send(message); err != nil {
			return err
		}
	}
	return s.err
}

func (s *scripted) Load(stream rosiev1.RosieService_LoadServer) error {
	response := &rosiev1.LoadResponse{}
	for s.err == nil {
		request, err := stream.Recv()
		if err != nil {
			return err
		}
		if response.Parsed += uint64(len(request.GetChunk())); request.GetCommit() != nil {
			return stream.SendAndClose(response)
		}
	}
	return s.err
}

func connect(t *testing.T, service *scripted) *client.Client {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	server := grpc.NewServer()
	rosiev1.RegisterRosieServiceServer(server, service)
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(server.Stop)
	db, err := client.Connect(listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })
	return db
}

func TestRows(t *testing.T) {
	type messages = []*rosiev1.QueryResponse
	header := &rosiev1.QueryResponse{Part: &rosiev1.QueryResponse_Header{Header: &rosiev1.QueryHeader{Variables: []string{"x"}}}}
	summary := &rosiev1.QueryResponse{Part: &rosiev1.QueryResponse_Summary{Summary: &rosiev1.QuerySummary{Rows: 1}}}
	batch := func(terms ...*rosiev1.Term) *rosiev1.QueryResponse {
		return &rosiev1.QueryResponse{Part: &rosiev1.QueryResponse_Batch{Batch: &rosiev1.RowBatch{Rows: []*rosiev1.Row{{Terms: terms}}}}}
	}
	part := func(data []byte) *rosiev1.QueryResponse {
		return &rosiev1.QueryResponse{Part: &rosiev1.QueryResponse_LargeTermPart{LargeTermPart: &rosiev1.LargeTermPart{Id: 7, Data: data}}}
	}
	want := client.LangString("chat", "fr")
	serialized, _ := proto.Marshal(want.Proto())
	reference := &rosiev1.Term{Kind: &rosiev1.Term_LargeTermId{LargeTermId: 7}}
	future := &rosiev1.Term{}
	future.ProtoReflect().SetUnknown([]byte{15<<3 | 2, 0})

	for name, test := range map[string]struct {
		messages messages
		code     codes.Code
	}{
		"whole":              {messages{header, batch(want.Proto()), summary}, codes.OK},
		"unknown part":       {messages{header, {}, batch(want.Proto()), summary}, codes.OK},
		"large term":         {messages{header, part(serialized[:5]), part(serialized[5:]), batch(reference), summary}, codes.OK},
		"no summary":         {messages{header, batch(want.Proto())}, codes.DataLoss},
		"missing row":        {messages{header, summary}, codes.DataLoss},
		"missing large term": {messages{header, batch(reference), summary}, codes.DataLoss},
		"short row":          {messages{header, batch(), summary}, codes.DataLoss},
		"unknown term":       {messages{header, batch(future), summary}, codes.Unimplemented},
	} {
		t.Run(name, func(t *testing.T) {
			result, err := connect(t, &scripted{messages: test.messages}).Query(t.Context(), client.Request{})
			if err != nil {
				t.Fatal(err)
			}
			var got client.Term
			for row, rowErr := range result.Rows() {
				if err = rowErr; err == nil {
					got = row.Get("x")
				}
			}
			if status.Code(err) != test.code || (err == nil) != (result.Summary != nil) || err == nil && got != want {
				t.Errorf("got %v, summary %v, error %v; want code %v", got, result.Summary, err, test.code)
			}
		})
	}
}

func TestErrorDetails(t *testing.T) {
	db := connect(t, &scripted{err: fault.SyntaxAt(3, 9, "expected }")})
	_, err := db.Query(t.Context(), client.Request{})
	if e, ok := errors.AsType[*client.Error](err); !ok || e.Reason != "SYNTAX_ERROR" || e.Line != 3 || e.Column != 9 {
		t.Errorf("got %#v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := db.Query(ctx, client.Request{}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want a cancellation", err)
	}
}

func TestLoad(t *testing.T) {
	load := func(service *scripted, bodies ...io.Reader) (*rosiev1.LoadResponse, error) {
		loader, err := connect(t, service).Load(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		defer loader.Close()
		for _, body := range bodies {
			_ = loader.Add(&rosiev1.Document{}, body) // Commit must not depend on the caller checking.
		}
		return loader.Commit()
	}
	large := strings.Repeat("x", 5<<20)
	if response, err := load(&scripted{}, strings.NewReader(large), strings.NewReader("y")); response.GetParsed() != 5<<20+1 {
		t.Errorf("got %v, %v", response, err)
	}
	if _, err := load(&scripted{}, iotest.ErrReader(io.ErrUnexpectedEOF)); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("a failed read gave %v", err)
	}
	if _, err := load(&scripted{err: fault.New(fault.Denied, "no")}, strings.NewReader(large)); status.Code(err) != codes.PermissionDenied {
		t.Errorf("a refusal gave %v", err)
	}
}

func TestTypedAccess(t *testing.T) {
	if got, err := client.Int(-42).Int(); got != -42 || err != nil {
		t.Errorf("Int: %v, %v", got, err)
	}
	for _, want := range []float64{1.5, 1e300, math.Inf(1), math.Inf(-1)} {
		if got, err := client.Float(want).Float(); got != want || err != nil {
			t.Errorf("Float(%v): %v, %v", want, got, err)
		}
	}
	if got, err := client.Typed("1", rdf.XSDBoolean).Bool(); !got || err != nil {
		t.Errorf("Bool: %v, %v", got, err)
	}
	want := time.Date(2020, 2, 29, 0, 0, 0, 0, time.UTC)
	for _, term := range []client.Term{
		client.Time(want), client.Typed("2020-02-29", rdf.XSDDate), client.Typed("2020-02-29T01:00:00.0+01:00", rdf.XSDDateTime),
	} {
		if got, err := term.Time(); !got.Equal(want) || err != nil {
			t.Errorf("Time of %v: %v, %v", term, got, err)
		}
	}
	for _, term := range []client.Term{{}, client.String("1"), client.Typed("0x1p3", rdf.XSDDouble), client.Typed("INF", rdf.XSDInteger)} {
		_, intErr := term.Int()
		_, floatErr := term.Float()
		_, boolErr := term.Bool()
		_, timeErr := term.Time()
		if intErr == nil || floatErr == nil || boolErr == nil || timeErr == nil {
			t.Errorf("%v has a value: %v, %v, %v, %v", term, intErr, floatErr, boolErr, timeErr)
		}
	}
}
