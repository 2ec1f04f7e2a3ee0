package console_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	"github.com/rosie-sparql/rosie/services/sharedtest"
)

// session is the browser and the server that the parts of a test share. The default repository has the sample, and no
// part changes it.
type session struct {
	*tab
	system       *harness.System
	repositories int
}

func newSession(t *testing.T, flags ...string) *session {
	flags = append(flags, "--load", sample(t, "water.ttl"))
	return &session{tab: newTab(t), system: harness.Start(t, harness.Options{Flags: flags})}
}

// part runs a subtest, in a browser that remembers nothing.
func (s *session) part(name string, test func(*session)) {
	outer := s.t
	defer func() { s.t = outer }()
	outer.Run(name, func(t *testing.T) {
		s.t = t
		if s.eval("location.protocol") == "http:" {
			s.eval("(localStorage.clear(), sessionStorage.clear())")
		}
		test(s)
		s.checkFaults()
	})
}

func TestConsole(t *testing.T) {
	t.Parallel()
	s := newSession(t)
	s.part("a double click updates once", aDoubleClickUpdatesOnce)
	s.part("a lost answer updates once", aLostAnswerUpdatesOnce)
	s.part("an update beside another", anUpdateBesideAnother)
	s.part("a double click uploads", aDoubleClickUploads)
	s.part("bad uploads", badUploads)
	s.part("relative IRIs", relativeIRIs)

	s.part("completion", completion)
	s.part("syntax errors", syntaxErrors)
	s.part("updates are told from queries", updatesAreToldFromQueries)
	s.part("drafts", drafts)
	s.part("history", history)
	s.part("a reload", aReload)

	s.part("earlier rows go", earlierRowsGo)
	s.part("RDF 1.2", rdf12)
	s.part("data stays text", dataStaysText)
	s.part("a long answer", aLongAnswer)
	s.part("failed answers", failedAnswers)
	s.part("cancel", cancel)

	s.part("the plan", thePlan)
	s.part("the profile", theProfile)
	s.part("the profile so far", theProfileSoFar)
	s.part("counts in plans", countsInPlans)
	s.part("labels in plans", labelsInPlans)

	s.part("repositories and their lists", repositoriesAndTheirLists)
	s.part("inference and descriptions", inferenceAndDescriptions)
	s.part("validation", validation)
	s.part("views fit", viewsFit)
}

// TestWithoutLibraries has the build that "go install" makes, and the parts that need a server with other flags.
func TestWithoutLibraries(t *testing.T) {
	root, dir := sharedtest.Root(t), t.TempDir()
	hidden, _ := json.Marshal(map[string]any{"Replace": map[string]string{filepath.Join(root, "gateway/internal/console/static/libraries.js"): ""}})
	build := exec.CommandContext(t.Context(), "go", "build", "-C", root, "-overlay", file(t, "overlay.json", string(hidden)), "-o", dir, "./cmd/rosie")
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	t.Setenv("ROSIE_TEST_BINARY", filepath.Join(dir, "rosie"))
	s := newSession(t, "--write-key", writeKey, "--union-default-graph")
	s.part("keys", keys)
	s.part("a union default graph", aUnionDefaultGraph)
	s.part("the text area", func(s *session) {
		s.home()
		s.enterKey(writeKey)
		if !s.isPlain() {
			s.t.Fatal("the build has an editor")
		}
		thePlan(s)
		s.picture("plain")
		syntaxErrors(s)
	})
}

func (s *session) home() { s.open(s.system.URL()) }

func (s *session) isPlain() bool { return s.eval(`!!document.querySelector("textarea")`) == "true" }

const writeKey = "a-key-that-is-long-enough"

// request sends the server a request that must succeed, and returns the answer. Only a server with keys heeds its key.
func (s *session) request(method, path, contentType, body string) string {
	s.t.Helper()
	request, err := http.NewRequestWithContext(s.t.Context(), method, s.system.URL()+path, strings.NewReader(body))
	s.must(nil, err)
	request.Header = http.Header{"Content-Type": {contentType}, "Authorization": {"Bearer " + writeKey}}
	response, err := http.DefaultClient.Do(request)
	s.must(nil, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode >= 300 {
		s.t.Fatalf("%s %s: %s %s, %v", method, path, response.Status, answer, err)
	}
	return string(answer)
}

// repository makes one with some TriG in it, and returns its path.
func (s *session) repository(data string) string {
	s.t.Helper()
	s.repositories++
	path := fmt.Sprint("/r", s.repositories)
	s.request(http.MethodPut, "/repositories"+path, "", "")
	s.request(http.MethodPost, path+"/store", "application/trig", data)
	return path + "/"
}

// expectTriples asks the server how many triples the default graph of a repository has.
func (s *session) expectTriples(repository string, want int) {
	s.t.Helper()
	if got := strings.Count(s.request(http.MethodGet, repository+"store?default&format=ntriples", "", ""), "\n"); got != want {
		s.t.Errorf("the store has %d triples, want %d", got, want)
	}
}

// behindProxy opens a path's page through a proxy that has the server under /under, and a say in the requests to one route.
func (s *session) behindProxy(path, route string, handle func(w http.ResponseWriter, r *http.Request, server http.Handler)) {
	s.t.Helper()
	target, err := url.Parse(s.system.URL())
	s.must(nil, err)
	server := http.StripPrefix("/under", httputil.NewSingleHostReverseProxy(target))
	mux := http.NewServeMux()
	mux.Handle("/under/", server)
	mux.HandleFunc("/under"+path+route, func(w http.ResponseWriter, r *http.Request) { handle(w, r, server) })
	proxy := httptest.NewServer(mux)
	s.t.Cleanup(func() {
		proxy.CloseClientConnections()
		proxy.Close()
	})
	s.open(proxy.URL + "/under" + path)
}

func sample(t *testing.T, name string) string {
	return filepath.Join(sharedtest.Root(t), "examples", "sample", name)
}

func (s *session) link(path, query, strategy string) string {
	return s.system.URL() + path + "#" + url.Values{"query": {query}, "strategy": {strategy}}.Encode()
}

func (s *session) sampleLink() string {
	query, err := os.ReadFile(sample(s.t, "overheating.rq"))
	s.must(nil, err)
	return s.link("/", string(query), "paper")
}

func file(t *testing.T, name, content string) string {
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}
