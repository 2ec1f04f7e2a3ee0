package core

import (
	"context"
	"errors"
	"io"

	executorv1 "github.com/rosie-sparql/rosie/proto/rosie/executor/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdfio"
	"github.com/rosie-sparql/rosie/services/rows"
	"github.com/rosie-sparql/rosie/services/stall"
)

// Dump writes one graph as triples, or all as quads, to the writer that open returns. A blocked write must return when
// the context given to open ends. Open also gets the executor's first message, or nil if there is none.
func (c *Core) Dump(
	ctx context.Context, client string, request *executorv1.DumpRequest, format rosiev1.RdfFormat, canonical bool,
	open func(ctx context.Context, first *executorv1.DumpResponse) io.Writer,
) error {
	graphs := request.GetGraphs()
	if format == rosiev1.RdfFormat_RDF_FORMAT_UNSPECIFIED {
		format = rosiev1.RdfFormat_RDF_FORMAT_N_QUADS
	}
	if rdfio.MediaType(format) == "" {
		return fault.New(fault.Invalid, "there is no RDF format %d", format)
	}
	if graphs.GetAllNamed() && !rdfio.HasGraphs(format) {
		return fault.New(fault.Invalid, "%s has no named graphs: choose one graph, or N-Quads or TriG", rdfio.MediaType(format))
	}
	j := &job{kind: kindDump, client: client}
	return c.run(ctx, j, func(ctx context.Context) error {
		var stream executorv1.ExecutorService_DumpClient
		response, err := retry(ctx, func() (_ *executorv1.DumpResponse, err error) {
			if stream, err = c.executor.Dump(ctx, request); err != nil {
				return nil, err
			}
			return stream.Recv()
		})
		writer := rdfio.NewWriter(awaited{open(ctx, response), &j.reader}, format)
		writer.Canonical = canonical
		if response.GetNotModified() {
			_, _ = stream.Recv() // As for a query, this lets the executor clean up.
			return nil
		}
		for ; err == nil; response, err = stream.Recv() {
			table, err := rows.Open(response.GetQuads(), 4)
			if err != nil {
				return err
			}
			for i := range table.Len {
				quad := table.Quad(i)
				if !graphs.GetAllNamed() {
					quad.Graph = ""
				}
				if err := writer.Write(quad); err != nil {
					return err
				}
			}
		}
		if !errors.Is(err, io.EOF) {
			return err
		}
		return writer.Close()
	})
}

// awaited is a writer whose blocked writes count as time spent waiting for the client.
type awaited struct {
	io.Writer
	reader *stall.Reader
}

func (a awaited) Write(data []byte) (n int, err error) {
	err = a.reader.Await(func() (err error) {
		n, err = a.Writer.Write(data)
		return err
	})
	return n, err
}
