package w3c

import (
	"errors"
	"fmt"
	"os"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/rdfio/rdftest"
	"github.com/rosie-sparql/rosie/services/sharedtest"
)

// The namespaces of the manifests.
const (
	mf   = rdftest.MF
	qt   = "http://www.w3.org/2001/sw/DataAccess/tests/test-query#"
	rs   = "http://www.w3.org/2001/sw/DataAccess/tests/result-set#"
	ut   = "http://www.w3.org/2009/sparql/tests/test-update#"
	rdfs = "http://www.w3.org/2000/01/rdf-schema#"
)

// authority is the Host of the protocol tests' requests.
const authority = "www.example"

var suites = []struct {
	name, manifest string
	tests          int
}{
	{"sparql10", "sparql10/manifest.ttl", 482},
	{"query", "sparql11/manifest-sparql11-query.ttl", 328},
	{"update", "sparql11/manifest-sparql11-update.ttl", 157},
	{"sparql12", "sparql12/manifest.ttl", 269},
	{"results", "sparql11/manifest-sparql11-results.ttl", 10},
	{"federation", "sparql11/manifest-sparql11-fed.ttl", 10},
	{"protocol", "sparql11/protocol/manifest.ttl", 34},
	{"graph-store-protocol", "sparql11/graph-store-protocol/manifest.ttl", 13},
	{"service-description", "sparql11/service-description/manifest.ttl", 3},
}

// runner runs tests, one at a time, on one system.
type runner struct {
	*store
	federation *federation
	// only, if set, is the one strategy to test.
	only rosiev1.Strategy
}

func TestW3C(t *testing.T) {
	sharedtest.Dir(t)
	f := newFederation(t)
	r := runner{store: startStore(t, harness.Options{Flags: append(f.flags(), "--allow-host", authority)}), federation: f}
	f.start(t, r.system.Postgres.DSN)

	for _, suite := range suites {
		t.Run(suite.name, func(t *testing.T) {
			entries := rdftest.Entries(t, rdftest.Base+"sparql/"+suite.manifest)
			if len(entries) != suite.tests {
				t.Errorf("the manifest has %d tests, want %d", len(entries), suite.tests)
			}
			var passed, left int
			for _, entry := range entries {
				t.Run(nameOf(entry), func(t *testing.T) {
					err := r.run(t, suite.name, entry)
					reason, isExcluded := excluded[nameOf(entry)]
					switch {
					case isExcluded && err == nil:
						t.Error("it passes, so it must not be excluded")
					case isExcluded && errors.Is(err, errDiffers):
						left++
						t.Skip(reason)
					case err != nil:
						t.Error(err)
					default:
						passed++
					}
				})
			}
			t.Logf("%s: %d of %d passed, %d excluded", suite.name, passed, len(entries), left)
		})
	}
}

// nameOf returns a test's folder and name, such as "aggregates/agg01".
func nameOf(entry rdftest.Node) string {
	manifest, name, _ := strings.Cut(entry.Value(), "#")
	return path.Base(path.Dir(manifest)) + "/" + name
}

func (r runner) run(t *testing.T, suite string, entry rdftest.Node) error {
	kind := strings.TrimPrefix(entry.Get(rdf.RDFType).Value(), mf)
	switch {
	case strings.Contains(kind, "Syntax"):
		return r.syntax(t, entry, strings.HasPrefix(kind, "Positive"))
	case suite == "results":
		return r.resultFormat(t, entry)
	case kind == "QueryEvaluationTest":
		return r.queryEvaluation(t, entry)
	case kind == "UpdateEvaluationTest":
		return r.updateEvaluation(t, entry)
	case kind == "ProtocolTest", kind == "GraphStoreProtocolTest":
		return r.protocol(t, entry)
	case kind == "ServiceDescriptionTest":
		return r.serviceDescription(t, entry)
	default:
		return fmt.Errorf("unknown kind of test %q", kind)
	}
}

// underEveryStrategy returns the failures of check, each with the strategies that had it.
func (r runner) underEveryStrategy(check func(rosiev1.Strategy) error) error {
	var failures []error
	failed := map[string][]string{}
	strategies := rosiev1.Strategy(0).Descriptor().Values()
	for i := 1; i < strategies.Len(); i++ {
		strategy := rosiev1.Strategy(strategies.Get(i).Number())
		if r.only != 0 && strategy != r.only {
			continue
		}
		if err := check(strategy); err != nil {
			if failed[err.Error()] == nil {
				failures = append(failures, err)
			}
			failed[err.Error()] = append(failed[err.Error()], strategyName(strategy))
		}
	}
	for i, err := range failures {
		failures[i] = fmt.Errorf("under %s: %w", strings.Join(failed[err.Error()], ", "), err)
	}
	return errors.Join(failures...)
}

func strategyName(strategy rosiev1.Strategy) string {
	return strings.ToLower(strings.TrimPrefix(strategy.String(), "STRATEGY_"))
}

func readText(t *testing.T, iri string) string {
	t.Helper()
	text, err := os.ReadFile(rdftest.Path(t, iri))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// syntax runs the request on an empty store. One that is valid may still be refused for a graph or a function that is
// not there, or for another host, none of which is allowed.
func (r runner) syntax(t *testing.T, entry rdftest.Node, valid bool) error {
	iri := entry.Get(mf + "action").Value()
	request := client.Request{Text: readText(t, iri), BaseIRI: iri}
	err := r.hold(t, nil)
	if err != nil {
		return err
	}
	if strings.HasSuffix(iri, ".ru") {
		err = r.update(t, request)
	} else {
		_, err = r.query(t, request)
	}
	var reason string
	if refusal, ok := errors.AsType[*client.Error](err); ok {
		reason = refusal.Reason
	}
	switch {
	case !valid && reason != "SYNTAX_ERROR":
		return errors.Join(errors.New("want a syntax error"), err)
	case !valid, slices.Contains([]string{"PERMISSION_DENIED", "NOT_FOUND"}, reason),
		reason == "UNSUPPORTED" && strings.HasPrefix(err.Error(), "the function <http://example"):
		return nil
	default:
		return err
	}
}
