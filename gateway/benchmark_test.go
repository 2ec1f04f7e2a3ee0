package gateway_test

import (
	"io"
	"net/http"
	"net/url"
	"testing"

	"github.com/rosie-sparql/rosie/client"
	executorv1 "github.com/rosie-sparql/rosie/proto/rosie/executor/v1"
	"github.com/rosie-sparql/rosie/services/rows"
)

// BenchmarkQuery times the whole path from a client to an executor that does no work, and back.
func BenchmarkQuery(b *testing.B) {
	const batches, perBatch = 100, 4000
	var builder rows.Builder
	all, _ := numbered(perBatch)
	for _, row := range all {
		builder.Add(row...)
	}
	batch := &executorv1.ExecuteResponse{Rows: builder.Take()}
	for size, executor := range map[string]*fakeExecutor{"1 row": {}, "400k rows": {script: func(stream executeStream) error {
		for range batches {
			_ = stream.Send(batch)
		}
		return sendSummary(stream, batches*perBatch)
	}}} {
		s := start(b, executor)
		overHTTP := func(path string) func(*testing.B) {
			return func(b *testing.B) {
				for b.Loop() {
					response, err := s.http.Get(s.url + path)
					if err != nil || response.StatusCode != http.StatusOK {
						b.Fatal(response, err)
					}
					_, _ = io.Copy(io.Discard, response.Body)
					_ = response.Body.Close()
				}
			}
		}
		if executor.script == nil {
			b.Run("healthz", overHTTP("/healthz"))
		}
		b.Run(size+"/HTTP", overHTTP("/sparql?format=csv&query="+url.QueryEscape(selectX)))
		b.Run(size+"/gRPC", func(b *testing.B) {
			for b.Loop() {
				result, err := s.db.Query(b.Context(), client.Request{Text: selectX})
				if err != nil {
					b.Fatal(err)
				}
				for _, err := range result.Rows() {
					if err != nil {
						b.Fatal(err)
					}
				}
			}
		})
	}
}
