package grpcapi

import (
	"google.golang.org/protobuf/proto"

	"github.com/rosie-sparql/rosie/gateway/internal/core"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

// maxResponse leaves a margin below the 4 MiB that gRPC clients accept by default.
const maxResponse = 4<<20 - 64<<10

// fitting returns the messages, in order, that fit in size bytes of a repeated field.
func fitting[M proto.Message](messages []M, size int) []M {
	kept := messages[:0]
	for _, message := range messages {
		if n := proto.Size(message) + 8; n <= size {
			kept, size = append(kept, message), size-n
		}
	}
	return kept
}

// fitExplanation shortens the longest texts until e fits in a response. If that is not enough it drops the graph, and
// then the steps that do not fit.
func fitExplanation(e *rosiev1.Explanation) {
	for size := 1 << 20; size >= 256 && proto.Size(e) > maxResponse; size /= 2 {
		e.Algebra, e.Sequence = core.Shorten(e.GetAlgebra(), size), core.Shorten(e.GetSequence(), size)
		for _, vertex := range e.GetGraph().GetVertices() {
			vertex.Label = core.Shorten(vertex.GetLabel(), size)
		}
		for _, step := range e.GetSteps() {
			step.Sequence, step.Reason = core.Shorten(step.GetSequence(), size), core.Shorten(step.GetReason(), size)
			for i, sql := range step.GetSql() {
				step.Sql[i] = core.Shorten(sql, size)
			}
		}
	}
	if proto.Size(e) > maxResponse {
		e.Graph = nil
	}
	for proto.Size(e) > maxResponse {
		// Only the last go, because later steps refer to earlier ones by their place.
		e.Steps = e.Steps[:len(e.Steps)*3/4]
	}
}
