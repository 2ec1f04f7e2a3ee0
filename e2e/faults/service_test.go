package faults

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// endpoints is a ROSIE that may reach one server, on which tests mount mock endpoints.
type endpoints struct {
	*harness.System
	mux *http.ServeMux
	url string
}

func startEndpoints(t *testing.T, options harness.Options) *endpoints {
	t.Helper()
	mux := http.NewServeMux()
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	options.Flags = append(options.Flags, "--allow-remote", server.Listener.Addr().String())
	return &endpoints{harness.Start(t, options), mux, server.URL}
}

// mount returns the start of a SERVICE clause for a new endpoint.
func (e *endpoints) mount(path string, handler http.HandlerFunc) string {
	e.mux.Handle(path, handler)
	return "SERVICE <" + e.url + path + "> "
}

func (e *endpoints) wantRows(t *testing.T, text string, want ...string) {
	t.Helper()
	got, _, err := ask(t.Context(), e.Client(), client.Request{Text: text})
	slices.Sort(got)
	slices.Sort(want)
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("%.200s: got %d rows %.300s, %v; want %d rows %.300s", text, len(got), fmt.Sprint(got), err, len(want), fmt.Sprint(want))
	}
}

func (e *endpoints) wantError(t *testing.T, text, want string) {
	t.Helper()
	if err := query(t.Context(), e.Client(), text); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("%.200s: got %v, want %q", text, err, want)
	}
}

func answering(format, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/sparql-results+"+format)
		_, _ = io.WriteString(w, body)
	}
}

func jsonAnswer(variables string, rows ...string) http.HandlerFunc {
	return answering("json", `{"head":{"vars":[`+variables+`]},"results":{"bindings":[{`+strings.Join(rows, "},{")+`}]}}`)
}

func xmlAnswer(head string, rows ...string) http.HandlerFunc {
	return answering("xml", `<sparql xmlns="http://www.w3.org/2005/sparql-results#"><head>`+head+`</head><results><result>`+
		strings.Join(rows, "</result><result>")+`</result></results></sparql>`)
}

// requiringQuery answers with one row if it gets a whole query.
func requiringQuery(w http.ResponseWriter, r *http.Request) {
	if !strings.HasSuffix(r.FormValue("query"), "}") {
		http.Error(w, "no query", http.StatusBadRequest)
		return
	}
	jsonAnswer(`"o"`, `"o":{"type":"literal","value":"`+r.Method+`"}`)(w, r)
}

var (
	valuesClause = regexp.MustCompile(`VALUES \((.*?)\) \{(.*?)\} \{.*?\}(?: BIND\((\w+) AS \?(\w+)\))?`)
	valuesRow    = regexp.MustCompile(`\((.*?)\)`)
)

// likeVirtuoso is an endpoint whose pattern has some solutions, which it joins to each VALUES of the query and extends by
// a BIND that follows. As in Virtuoso 7.2.16, a string matches only its own spelling, and comes back in it. Terms are
// written as in SPARQL, without spaces.
func likeVirtuoso(solutions []map[string]string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		clauses := valuesClause.FindAllStringSubmatch(r.FormValue("query"), -1)
		if clauses == nil {
			http.Error(w, "the query has no keys", http.StatusBadRequest)
			return
		}
		head, bindings := map[string]bool{}, []map[string]map[string]string{}
		for _, clause := range clauses {
			keyed := strings.Fields(strings.ReplaceAll(clause[1], "?", "") + " " + clause[4])
			for _, key := range valuesRow.FindAllStringSubmatch(clause[2], -1) {
				terms := strings.Fields(key[1] + " " + clause[3])
				for _, solution := range solutions {
					if joined, ok := joinKey(keyed, terms, solution); ok {
						bindings = append(bindings, joined)
						for name := range joined {
							head[name] = true
						}
					}
				}
			}
		}
		variables := slices.Sorted(maps.Keys(head))
		body, _ := json.Marshal(map[string]any{"head": map[string]any{"vars": variables}, "results": map[string]any{"bindings": bindings}})
		answering("json", string(body))(w, r)
	}
}

const typedString = "^^<" + rdf.XSDString + ">"

func joinKey(variables, key []string, solution map[string]string) (map[string]map[string]string, bool) {
	for i, name := range variables {
		if term, bound := solution[name]; bound && term != key[i] {
			return nil, false
		}
	}
	joined := map[string]map[string]string{}
	for i, name := range variables {
		joined[name] = jsonTerm(key[i])
	}
	for name, term := range solution {
		joined[name] = jsonTerm(term)
	}
	return joined, true
}

func jsonTerm(term string) map[string]string {
	switch text, typed := strings.CutSuffix(term, typedString); {
	case typed:
		return map[string]string{"type": "literal", "datatype": rdf.XSDString, "value": strings.Trim(text, `"`)}
	case term[0] == '"':
		return map[string]string{"type": "literal", "value": strings.Trim(text, `"`)}
	case term[0] == '<':
		return map[string]string{"type": "uri", "value": strings.Trim(text, "<>")}
	}
	return map[string]string{"type": "literal", "datatype": rdf.XSDInteger, "value": term}
}

func TestServiceWithQuirkyEndpoints(t *testing.T) {
	t.Parallel()
	e := startEndpoints(t, harness.Options{})

	t.Run("string keys", func(t *testing.T) {
		var data strings.Builder
		var solutions []map[string]string
		var want []string
		for i := range 450 {
			// The strings take all four pairs of spellings, and every seventh solution is there twice.
			first, last := fmt.Sprintf(`"f%d"`, i), fmt.Sprintf(`"l%d"`, i)
			fmt.Fprintf(&data, "<x:local%d> <x:first> %s ; <x:last> %s .\n", i, first, last)
			solution := map[string]string{
				"first": first + strings.Repeat(typedString, i%2), "last": last + strings.Repeat(typedString, i/2%2), "spelling0": fmt.Sprintf("<x:far%d>", i),
			}
			for range 1 + i%7/6 {
				solutions, want = append(solutions, solution), append(want, fmt.Sprintf("x:local%d x:far%[1]d", i))
			}
		}
		harness.Check(t, load(t.Context(), e.Client(), data.String()))
		// The other endpoint is ROSIE itself, which parses what it is sent and follows RDF 1.1.
		var far strings.Builder
		for _, s := range solutions {
			fmt.Fprintf(&far, "[] <x:of> %s ; <x:farFirst> %s ; <x:farLast> %s .\n", s["spelling0"], s["first"], s["last"])
		}
		harness.Check(t, load(t.Context(), e.Client(), far.String()))
		address, err := url.Parse(e.URL())
		harness.Check(t, err)
		const pattern = "{ [] <x:of> ?spelling0 ; <x:farFirst> ?first ; <x:farLast> ?last }"
		itself := e.mount("/sparql", httputil.NewSingleHostReverseProxy(address).ServeHTTP)
		for _, service := range []string{
			e.mount("/virtuoso", likeVirtuoso(solutions)) + pattern, itself + pattern, itself + strings.Replace(pattern, "[]", "_:b", 1),
		} {
			e.wantRows(t, "SELECT ?s ?spelling0 { ?s <x:first> ?first "+service+" }", want...)
			e.wantRows(t, "SELECT ?s ?spelling0 { ?s <x:first> ?first ; <x:last> ?last OPTIONAL { "+service+" } }", want...)
		}
	})

	t.Run("invalid terms", func(t *testing.T) {
		const terms = `SELECT ?o (LANG(?o) AS ?l) (DATATYPE(?o) AS ?d) { %s { ?s ?p ?o } }`
		want := []string{
			"bare  " + rdf.XSDString, "x:a%20b%3E  ", e.url + "/near  ", "us en-US " + rdf.RDFLangString, "1  x:a%20type",
		}
		inJSON := e.mount("/odd.json", jsonAnswer(`"o"`,
			`"o":{"type":"typed-literal","datatype":"`+rdf.RDFLangString+`","value":"bare"}`, `"o":{"type":"uri","value":"x:a b>"}`,
			`"o":{"type":"uri","value":"near"}`, `"o":{"type":"literal","xml:lang":"en_US","value":"us"}`,
			`"o":{"type":"literal","datatype":"x:a type","value":"1"}`))
		e.wantRows(t, fmt.Sprintf(terms, inJSON), want...)
		inXML := e.mount("/odd.xml", xmlAnswer(`<variable name="o"/>`,
			`<binding name="o"><literal datatype="`+rdf.RDFLangString+`">bare</literal></binding>`, `<binding name="o"><uri>x:a b&gt;</uri></binding>`))
		e.wantRows(t, fmt.Sprintf(terms, inXML), "bare  "+rdf.XSDString, "x:a%20b%3E  ")

		harness.Check(t, update(t.Context(), e.Client(), "INSERT { <x:copy> <x:has> ?o } WHERE { "+inJSON+"{ ?s ?p ?o } }"))
		harness.Check(t, load(t.Context(), e.Client(), e.Run("", "dump").Must()))
		e.wantRows(t, "SELECT (COUNT(*) AS ?n) { <x:copy> <x:has> ?o }", "5")
	})

	t.Run("a repeated variable", func(t *testing.T) {
		const a, b = `"o":{"type":"uri","value":"x:a"}`, `"o":{"type":"uri","value":"x:b"}`
		const head, xa, xb = `<variable name="o"/><variable name="o"/>`, `<binding name="o"><uri>x:a</uri></binding>`, `<binding name="o"><uri>x:b</uri></binding>`
		selecting := func(path string, handler http.HandlerFunc) string {
			return "SELECT ?o { " + e.mount(path, handler) + "{ ?s ?p ?o } }"
		}
		e.wantRows(t, selecting("/twice.json", jsonAnswer(`"o","o"`, a+","+a, b)), "x:a", "x:b")
		e.wantRows(t, selecting("/twice.xml", xmlAnswer(head, xa+xa, xb)), "x:a", "x:b")
		e.wantError(t, selecting("/two.json", jsonAnswer(`"o"`, a, a+","+b)), `row 2 has two values for the variable "o"`)
		e.wantError(t, selecting("/two.xml", xmlAnswer(head, xa+xb)), `row 1 has two values for the variable "o"`)
	})

	t.Run("redirects", func(t *testing.T) {
		long := `{ ?s ?p ?o FILTER(?o != "` + strings.Repeat("x", 3000) + `") }`
		moved := func(path, to string, status int) string {
			return e.mount(path, http.RedirectHandler(to, status).ServeHTTP)
		}
		e.mount("/new", requiringQuery)
		moved("/newer", "/new", http.StatusPermanentRedirect)
		for _, status := range []int{301, 302, 303, 307, 308} {
			for _, to := range []string{"/new", "/newer"} {
				service := moved(fmt.Sprint(to, "-by-", status), to, status)
				e.wantRows(t, "SELECT ?o { "+service+long+" }", "POST")
				e.wantRows(t, "SELECT ?o { "+service+"{ ?s ?p ?o } }", "GET")
			}
		}
		e.mux.Handle("GET /stored", jsonAnswer(`"o"`, `"o":{"type":"literal","value":"stored"}`))
		e.wantRows(t, "SELECT ?o { "+moved("/storing", "/stored", http.StatusSeeOther)+long+" }", "stored")
		e.wantError(t, "SELECT ?o { "+moved("/loop", "/loop", http.StatusFound)+long+" }", "redirects too many times")
	})

	t.Run("Retry-After", func(t *testing.T) {
		var calls atomic.Int32
		busy := func(path string, status int, after string, times int32) string {
			calls.Store(0)
			return "SELECT ?o { " + e.mount(path, func(w http.ResponseWriter, r *http.Request) {
				if calls.Add(1) > times {
					requiringQuery(w, r)
					return
				}
				w.Header().Set("Retry-After", after)
				w.WriteHeader(status)
			}) + `{ ?s ?p ?o FILTER(?o != "` + strings.Repeat("x", 3000) + `") } }`
		}
		start := time.Now()
		e.wantRows(t, busy("/seconds", 429, "1", 1), "POST")
		if waited := time.Since(start); waited < time.Second {
			t.Errorf("the retry came after %v", waited)
		}
		e.wantRows(t, busy("/date", 503, time.Now().UTC().Format(http.TimeFormat), 3), "POST")
		for i, c := range []struct {
			after, want string
			calls       int32
		}{{"0", "status 429", 4}, {"", "status 429", 1}, {"3600", "asks to wait 1h", 1}} {
			e.wantError(t, busy("/busy"+strconv.Itoa(i), 429, c.after, 100), c.want)
			if calls.Load() != c.calls {
				t.Errorf("Retry-After %q: %d calls, want %d", c.after, calls.Load(), c.calls)
			}
		}
	})
}

func TestServiceUserAgent(t *testing.T) {
	t.Parallel()
	const agent = "tester/1.0 (someone@example.org)"
	e := startEndpoints(t, harness.Options{Flags: []string{"--remote-user-agent", agent}})
	service := e.mount("/agent", func(w http.ResponseWriter, r *http.Request) {
		jsonAnswer(`"o"`, `"o":{"type":"literal","value":"`+r.UserAgent()+`"}`)(w, r)
	})
	e.wantRows(t, "SELECT ?o { "+service+"{ ?s ?p ?o } }", agent)
}
