package scale

import (
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

// stallable stands before a server. While it is locked it takes connections and passes nothing on, as a frozen
// server does.
type stallable struct {
	sync.RWMutex
	address string
}

func startStallable(t *testing.T, target string) *stallable {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	s := &stallable{address: listener.Addr().String()}
	go func() {
		for caller, err := listener.Accept(); err == nil; caller, err = listener.Accept() {
			server, err := net.Dial("tcp", target)
			if err != nil {
				caller.Close()
				continue
			}
			go s.pass(server, caller)
			go s.pass(caller, server)
		}
	}()
	return s
}

func (s *stallable) pass(to, from net.Conn) {
	defer to.Close()
	data := make([]byte, 32<<10)
	for {
		n, readErr := from.Read(data)
		s.RLock()
		s.RUnlock() //nolint:staticcheck // Getting the lock is the wait.
		if _, err := to.Write(data[:n]); err != nil || readErr != nil {
			return
		}
	}
}

func TestASilentStandbyIsLeftOutAndTakenBack(t *testing.T) {
	t.Parallel()
	r := &replicated{t: t, primary: harness.StartPrimary(t)}
	standby := r.primary.StartStandby()
	proxy := startStallable(t, standby.Address)
	process := harness.StartProcess(t, nil, "serve", "--postgres", r.primary.DSN(), "--max-standby-lag", "1h",
		"--standby", strings.Replace(standby.DSN(), standby.Address, proxy.address, 1))
	r.System, r.db = harness.Around(t, process), process.Client()
	r.awaitLog(inUse, 1)
	load(r.System, items(0, 500)).Must()
	r.add("ada")
	r.pause(standby)
	// From here on an answer tells where it came from.
	r.add("bob")
	r.want("", "ada")

	endless, err := r.db.Query(t.Context(), client.Request{
		Text: `SELECT ?a ?b ?c ?d { ?a <urn:next> [] . ?b <urn:next> [] . ?c <urn:next> [] . ?d <urn:next> [] }`,
		// This leaves the product to PostgreSQL, so the answer needs it to the end.
		Strategy: rosiev1.Strategy_STRATEGY_SQL,
	})
	if err != nil {
		t.Fatal(err)
	}
	for _, series := range []string{`connections{server="standby-1",state="used"} 1`, `limit{server="standby-1"} 16`, `limit{server="primary"} 16`} {
		harness.Await(t, "the metrics have "+series, func() bool {
			response, err := http.Get(r.URL() + "/metrics")
			if err != nil {
				t.Fatal(err)
			}
			defer response.Body.Close()
			text, _ := io.ReadAll(response.Body)
			return strings.Contains(string(text), "rosie_pool_"+series+"\n")
		})
	}

	out := r.logged(leftOut)
	proxy.Lock()
	resume := sync.OnceFunc(proxy.Unlock)
	defer resume()
	// More than the pool has connections, so that they are caught at each stage.
	var caught sync.WaitGroup
	for range 20 {
		caught.Go(func() {
			if got, err := r.names(client.Request{Text: namesQuery}); got != "ada bob" || err != nil {
				t.Errorf("a query that was caught gave %q, %v", got, err)
			}
		})
	}
	caught.Wait()
	for _, err = range endless.Rows() {
	}
	if status.Code(err) != codes.Unavailable || !strings.Contains(err.Error(), "has not answered") {
		t.Errorf("the answer under way ended with %v", err)
	}
	r.awaitLog(leftOut, out+1)
	r.want("", "ada bob")

	resume()
	r.awaitLog(inUse, 2)
	r.want("", "ada")
}
