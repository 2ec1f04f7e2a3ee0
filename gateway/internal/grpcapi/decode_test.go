package grpcapi

import (
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/rosie-sparql/rosie/gateway/internal/core"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

func TestALargeTableIsRefusedBeforeItIsDecoded(t *testing.T) {
	const rows = 100_000
	table := &rosiev1.TermTable{Rows: slices.Repeat([]*rosiev1.Row{{Terms: []*rosiev1.Term{{}}}}, rows)}
	query := &rosiev1.QueryRequest{Query: "ASK {}", TableParameters: map[string]*rosiev1.TermTable{"t": table}}
	for _, sent := range []proto.Message{query, &rosiev1.TransactRequest{Step: &rosiev1.TransactRequest_Query{Query: query}}} {
		wire, err := proto.Marshal(sent)
		if err != nil {
			t.Fatal(err)
		}
		encoded, got := &emptypb.Empty{}, sent.ProtoReflect().New().Interface()
		encoded.ProtoReflect().SetUnknown(wire)
		const cells = 2 * rows * core.CellBytes
		_, err = decode(encoded, got, core.Limits{MaxQuerySize: cells - 1})
		if err == nil || !strings.Contains(err.Error(), "larger than") || proto.Size(got) > 0 {
			t.Errorf("%T over the limit: got %v, and decoded %d bytes", sent, err, proto.Size(got))
		}
		size, err := decode(encoded, got, core.Limits{MaxQuerySize: cells})
		if err != nil || size != int64(cells+len(wire)) || !proto.Equal(got, sent) {
			t.Errorf("%T at the limit: got the size %d, %v", sent, size, err)
		}
	}
}

// The count may be too high, as a later field replaces an earlier one, but never too low.
func FuzzCountCells(f *testing.F) {
	row := &rosiev1.Row{Terms: []*rosiev1.Term{{}, {Kind: &rosiev1.Term_Iri{Iri: "e:a"}}}}
	wire, err := proto.Marshal(&rosiev1.QueryRequest{
		Parameters: map[string]*rosiev1.Term{"p": row.GetTerms()[1]}, TableParameters: map[string]*rosiev1.TermTable{"t": {Rows: []*rosiev1.Row{row, {}}}},
	})
	if err != nil {
		f.Fatal(err)
	}
	f.Add(wire)
	f.Fuzz(func(t *testing.T, wire []byte) {
		var request rosiev1.QueryRequest
		counted := countCells(wire, request.ProtoReflect().Descriptor(), protowire.DefaultRecursionLimit)
		if proto.Unmarshal(wire, &request) != nil {
			return
		}
		decoded := 0
		for _, table := range request.GetTableParameters() {
			for _, row := range table.GetRows() {
				decoded += 1 + len(row.GetTerms())
			}
		}
		if counted < int64(decoded) {
			t.Errorf("%d cells were counted, and %d decoded", counted, decoded)
		}
	})
}
