package w3c

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"regexp"
	"sync"
	"testing"

	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

// endpointIRI matches the endpoints that the evaluation tests name.
var endpointIRI = regexp.MustCompile(`http://(example\d?\.org|invalid\.endpoint\.org)/sparql\b`)

// federation stands in for those endpoints. One server on loopback, the only host that any system may call, passes each
// request on to a further ROSIE, or answers 502 for an endpoint that the test has no data for.
type federation struct {
	front  *httptest.Server
	stores [2]*store

	mutex sync.Mutex
	// routes has the address of the gateway behind each path.
	routes map[string]string
}

func newFederation(t *testing.T) *federation {
	f := &federation{}
	f.front = httptest.NewServer(http.HandlerFunc(f.forward))
	t.Cleanup(f.front.Close)
	return f
}

func (f *federation) flags() []string {
	return []string{"--allow-remote", f.front.Listener.Addr().String()}
}

// start runs the further systems, each in a schema of its own.
func (f *federation) start(t *testing.T, dsn string) {
	for i := range f.stores {
		f.stores[i] = startStore(t, harness.Options{Postgres: dsn, Flags: append(f.flags(), "--connections", "4")})
	}
}

func (f *federation) rewrite(text string) string {
	return endpointIRI.ReplaceAllString(text, f.front.URL+"/$1")
}

// serve gives each endpoint its data, and takes the others down.
func (f *federation) serve(t *testing.T, endpoints map[string][]document) error {
	if len(endpoints) > len(f.stores) {
		return fmt.Errorf("the test needs %d endpoints", len(endpoints))
	}
	routes := map[string]string{}
	for iri, documents := range endpoints {
		s := f.stores[len(routes)]
		routes[endpointIRI.ReplaceAllString(iri, "/$1")] = s.system.Gateways[0].HTTP
		if err := s.hold(t, documents); err != nil {
			return err
		}
	}
	f.mutex.Lock()
	defer f.mutex.Unlock()
	f.routes = routes
	return nil
}

func (f *federation) forward(w http.ResponseWriter, r *http.Request) {
	f.mutex.Lock()
	address, found := f.routes[r.URL.Path]
	f.mutex.Unlock()
	if !found {
		http.Error(w, "this endpoint is down", http.StatusBadGateway)
		return
	}
	proxy := httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.Out.URL.Scheme, r.Out.URL.Host, r.Out.URL.Path, r.Out.Host = "http", address, "/sparql", address
	}}
	proxy.ServeHTTP(w, r)
}
