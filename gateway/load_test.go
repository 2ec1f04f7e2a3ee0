package gateway_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/gateway"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/remote"
)

func TestLoadOperation(t *testing.T) {
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, found := map[string]string{
			"/one.ttl": "<s> <p> <o> .", "/many.nt": strings.Repeat(triple, 1000), "/bad.nt": triple + "oops", "/cut.nt": triple,
			"/full.nt":    "<urn:disk-full> <urn:p> <urn:o> .",
			"/one.jsonld": `{"@context": "context", "@id": "urn:s", "p": "o"}`, "/context": `{"@context": {"p": "urn:p"}}`,
		}[r.URL.Path]
		if r.URL.Path == "/cut.nt" {
			w.Header().Set("Content-Length", "999")
		}
		if !found {
			w.WriteHeader(http.StatusNotFound)
		}
		_, _ = io.WriteString(w, body)
	}))
	defer web.Close()
	allowed, err := remote.New(remote.Config{Allow: []string{web.Listener.Addr().String()}})
	if err != nil {
		t.Fatal(err)
	}
	s := start(t, &fakeExecutor{}, func(c *gateway.Config) { c.Remote, c.Limits.MaxQuerySize = allowed, 2000 })
	const insert = "; INSERT DATA { " + triple + " }"
	for _, test := range []struct {
		update string
		code   codes.Code
		added  int
	}{
		{"LOAD <one.ttl> INTO GRAPH <urn:g>", codes.OK, 1},
		{"LOAD <one.jsonld>", codes.OK, 1},
		{"LOAD <many.nt>", codes.OK, 1000},
		{"LOAD <one.ttl>" + insert, codes.OK, 2},
		{"LOAD <many.nt>" + insert, codes.ResourceExhausted, 0},
		{"LOAD SILENT <many.nt>" + insert, codes.ResourceExhausted, 0},
		{"LOAD <missing>", codes.FailedPrecondition, 0},
		{"LOAD <cut.nt>", codes.FailedPrecondition, 0},
		{"LOAD <bad.nt>" + insert, codes.InvalidArgument, 0},
		{"LOAD SILENT <missing>", codes.OK, 0},
		{"LOAD SILENT <bad.nt>", codes.OK, 0},
		{"LOAD SILENT <cut.nt>" + insert, codes.OK, 1},
		{"LOAD SILENT <full.nt>", codes.Internal, 0},
		{"LOAD <file://" + t.TempDir() + "/a.nt>", codes.PermissionDenied, 0},
	} {
		before := len(s.stored())
		outcome, err := s.db.Update(t.Context(), client.Request{Text: test.update, BaseIRI: web.URL + "/"})
		if added := len(s.stored()) - before; status.Code(err) != test.code || added != test.added || outcome.GetInserted() != uint64(added) {
			t.Errorf("%s added %d: %v, %v", test.update, added, outcome, err)
		}
	}
	if first := s.stored()[0]; first.Subject != rdf.IRI(web.URL+"/s") || first.Graph != rdf.IRI("urn:g") {
		t.Errorf("stored %v", first)
	}
	start(t, &fakeExecutor{}).expect(403, "POST /sparql", "LOAD <"+web.URL+"/one.ttl>", asUpdate)
}

func TestLoadAtStart(t *testing.T) {
	good, bad := filepath.Join(t.TempDir(), "good file.nt.gz"), filepath.Join(t.TempDir(), "bad.ttl")
	for path, text := range map[string]string{good: zipped(triple), bad: "\noops"} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	executor := &fakeExecutor{}
	executor.unhealthy.Store(true)
	s := start(t, executor, func(c *gateway.Config) { c.Load = []string{good, good} })
	s.expect(200, "GET /healthz", "")
	s.expect(503, "GET /readyz", "")
	s.expect(503, get(selectX), "")
	executor.unhealthy.Store(false)
	eventually(t, "the gateway is ready", func() bool { return s.do("GET /readyz", "").status == http.StatusOK })
	if len(s.stored()) != 2 {
		t.Errorf("ready with %v", s.stored())
	}
	executor.unhealthy.Store(true)
	s.expect(503, "GET /readyz", "")

	for want, path := range map[string]string{"bad.ttl: line 2": bad, "no such file": bad + "x", "is a directory": t.TempDir()} {
		s := start(t, &fakeExecutor{}, func(c *gateway.Config) { c.Load = []string{good, path} })
		if err := s.ended(); err == nil || !strings.Contains(err.Error(), want) || len(s.stored()) > 0 {
			t.Errorf("got %v and %v, want an error with %q", s.stored(), err, want)
		}
	}
}
