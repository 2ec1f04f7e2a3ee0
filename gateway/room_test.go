package gateway_test

import (
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/gateway"
	"github.com/rosie-sparql/rosie/gateway/internal/core"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

var largeQuery = selectX + strings.Repeat(" ", 8*core.SmallRequest)

func TestLargeRequestsWaitUnread(t *testing.T) {
	overHTTP := func(s *server) (refused bool) {
		r := s.do("POST /sparql", largeQuery, asQuery)
		if r.status != http.StatusOK && r.status != http.StatusTooManyRequests {
			s.t.Errorf("got %v", r)
		}
		return r.status != http.StatusOK
	}
	overGRPC := func(s *server) (refused bool) {
		_, err := s.query(client.Request{Text: largeQuery})
		if err != nil && details(err).Limit != "max-concurrent-queries" {
			s.t.Errorf("got %v", err)
		}
		return err != nil
	}
	for name, send := range map[string]func(*server) bool{"HTTP2": overHTTP, "gRPC": overGRPC} {
		t.Run(name, func(t *testing.T) {
			const queue = 4
			release := make(chan struct{})
			s := startTLS(t, blocking(release), func(c *gateway.Config) {
				c.Limits.MaxConcurrentQueries, c.Limits.MaxQueuedQueries, c.Limits.StallTimeout = 1, queue, 20*time.Second
			})
			refusals := make(chan bool, queue+2)
			var senders sync.WaitGroup
			senders.Go(func() { refusals <- send(s) })
			s.awaitOpen(1)
			for range queue + 1 {
				senders.Go(func() { refusals <- send(s) })
			}
			// The refusal shows that the others have arrived, and the list that none of them has been read.
			if !<-refusals {
				t.Error("none was refused")
			}
			s.awaitListed(1)
			close(release)
			senders.Wait()
			for range queue + 1 {
				if <-refusals {
					t.Error("a second one was refused")
				}
			}
		})
	}
}

func TestRoomIsGivenBack(t *testing.T) {
	s := start(t, &fakeExecutor{}, func(c *gateway.Config) {
		c.Limits.MaxConcurrentQueries, c.Limits.StallTimeout, c.Limits.MaxQuerySize = 1, 500*time.Millisecond, int64(len(largeQuery))
	})
	for _, method := range []string{rosiev1.RosieService_Query_FullMethodName, rosiev1.RosieService_Update_FullMethodName} {
		if err := sendNothing(s, method); !strings.Contains(status.Convert(err).Message(), "--stall-timeout") {
			t.Errorf("%s without a request gave %v", method, err)
		}
	}
	s.expect(413, "POST /sparql", zipped(largeQuery+" "), asQuery, "Content-Encoding: gzip")
	s.expect(400, "POST /sparql", largeQuery, asUpdate)
	if _, err := s.db.Update(t.Context(), client.Request{Text: largeQuery}); status.Code(err) != codes.InvalidArgument {
		t.Errorf("got %v", err)
	}
	s.expect(200, "POST /sparql", largeQuery, asQuery)
}

func TestKeyIsCheckedBeforeTheRequestIsRead(t *testing.T) {
	s := start(t, &fakeExecutor{}, func(c *gateway.Config) { c.Access = keyed(false, false) })
	if err := sendNothing(s, rosiev1.RosieService_Update_FullMethodName); status.Code(err) != codes.Unauthenticated {
		t.Errorf("got %v", err)
	}
}

// sendNothing begins a call, and returns how it ends without its request.
func sendNothing(s *server, method string) error {
	stream, err := dial(s.t.(*testing.T), s).NewStream(s.t.Context(), &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, method)
	if err != nil {
		return err
	}
	return stream.RecvMsg(&rosiev1.UpdateResponse{})
}
