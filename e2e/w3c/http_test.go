package w3c

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"mime"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/rdfio"
	"github.com/rosie-sparql/rosie/services/rdfio/rdftest"
	"github.com/rosie-sparql/rosie/services/results"
)

const (
	ht  = "http://www.w3.org/2011/http#"
	hts = "http://www.w3.org/2011/http-statusCodes#"
	cnt = "http://www.w3.org/2011/content#"
)

// routes turns the manifests' paths into ROSIE's.
var routes = map[string]string{"/sparql/": "/sparql", "/gsp": "/store"}

// response is an HTTP response with its whole body.
type response struct {
	*http.Response
	text string
}

// send follows no redirect, and sends no header but those given.
func (r runner) send(t *testing.T, method, target, body string, header http.Header) (response, error) {
	request, err := http.NewRequestWithContext(callContext(t), method, r.system.URL()+target, strings.NewReader(body))
	if err != nil {
		return response{}, err
	}
	request.Header, request.Host = header, header.Get("Host")
	reply, err := http.DefaultTransport.RoundTrip(request)
	if err != nil {
		return response{}, err
	}
	defer reply.Body.Close()
	text, err := io.ReadAll(reply.Body)
	return response{reply, string(text)}, err
}

func (r response) String() string {
	return fmt.Sprintf("%s, %q: %.300s", r.Status, r.contentType(), r.text)
}

func (r response) contentType() string { return r.Header.Get("Content-Type") }

func (r response) answer() (*results.Answer, results.Format, error) {
	format, found := results.FormatOf(r.contentType())
	if !found || r.StatusCode != http.StatusOK {
		return nil, "", fmt.Errorf("want query results, got %v", r)
	}
	answer, err := readAnswer(r.text, format)
	return answer, format, err
}

func (r response) graph(t *testing.T) ([]rdf.Quad, error) {
	format, found := rdfio.FormatOfMediaType(r.contentType())
	if !found || r.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("want RDF, got %v", r)
	}
	return parseQuads(t, r.text, rdfio.Options{Format: format, Base: r.Request.URL.String()})
}

// resultFormat asks over HTTP for the format of the expected file.
func (r runner) resultFormat(t *testing.T, entry rdftest.Node) error {
	request, err := r.prepareQuery(t, entry.Get(mf+"action"))
	if err != nil {
		return err
	}
	iri := entry.Get(mf + "result").Value()
	want, err := r.expectedAnswer(t, iri)
	if err != nil {
		return err
	}
	format := resultFormats[path.Ext(iri)]
	return r.underEveryStrategy(func(strategy rosiev1.Strategy) error {
		query := url.Values{"query": {request.Text}, "strategy": {strategyName(strategy)}}
		reply, err := r.send(t, http.MethodGet, "/sparql?"+query.Encode(), "", http.Header{"Accept": format.MediaTypes()[:1]})
		if err != nil {
			return err
		}
		got, gotFormat, err := reply.answer()
		if err != nil || gotFormat != format {
			return errors.Join(fmt.Errorf("want %s, got %v", format, reply), err)
		}
		return comparisonFor(entry, request.Text).check(want, got)
	})
}

// protocol sends a test's requests in order, and checks each response.
func (r runner) protocol(t *testing.T, entry rdftest.Node) error {
	if err := r.hold(t, r.graphStore(t, entry)); err != nil {
		return err
	}
	r.known = false
	connection := entry.Get(mf + "action")
	requests := connection.Get(ht + "requests").List()
	if len(requests) == 0 {
		return errors.New("the test has no requests")
	}
	// locations has pairs of a template variable and the Location header that it stands for.
	var locations []string
	for i, request := range requests {
		header := headerOf(request)
		header.Set("Host", connection.Get(ht+"connectionAuthority").Value())
		target := strings.NewReplacer(locations...).Replace(request.Get(ht + "absolutePath").Value())
		for theirs, ours := range routes {
			if rest, found := strings.CutPrefix(target, theirs); found {
				target = ours + rest
				break
			}
		}
		method, want := request.Get(ht+"methodName").Value(), request.Get(ht+"resp")
		reply, err := r.send(t, method, target, bodyOf(t, request), header)
		if err == nil {
			err = errors.Join(checkHead(want, reply), checkFormat(t, want, reply), checkGraph(t, want, reply))
		}
		if err != nil {
			return fmt.Errorf("request %d, %s %s: %w", i+1, method, target, err)
		}
		if variable := want.Get(mf + "expectedLocation").Value(); variable != "" {
			locations = append(locations, variable, url.QueryEscape(reply.Header.Get("Location")))
		}
	}
	return nil
}

func headerOf(message rdftest.Node) http.Header {
	header := http.Header{}
	for _, field := range message.Get(ht + "headers").List() {
		header.Add(field.Get(ht+"fieldName").Value(), field.Get(ht+"fieldValue").Value())
	}
	return header
}

func bodyOf(t *testing.T, message rdftest.Node) string {
	body := message.Get(ht + "body")
	text := body.Get(cnt + "chars").Value()
	if body.Get(cnt+"characterEncoding").Value() != "UTF-16" {
		return text
	}
	encoded, err := unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	return encoded
}

func checkHead(want rdftest.Node, got response) error {
	names := []string{
		hts + strings.ReplaceAll(http.StatusText(got.StatusCode), " ", ""),
		hts + "StatusCode" + strconv.Itoa(got.StatusCode/100) + "xx",
	}
	if got.StatusCode == http.StatusForbidden {
		// It would pass for any 4xx, though the request was never looked at.
		return fmt.Errorf("the request was not let in: %v", got)
	}
	statuses := want.All(mf + "expectedStatus")
	if !slices.ContainsFunc(statuses, func(status rdftest.Node) bool { return slices.Contains(names, status.Value()) }) {
		return fmt.Errorf("want a status of %v, got %v", statuses, got)
	}
	if want.Get(mf+"expectedLocation").Term != "" && got.Header.Get("Location") == "" {
		return errors.New("the response has no Location")
	}
	for name, values := range headerOf(want) {
		wantValue, wantParameters, _ := mime.ParseMediaType(strings.ToLower(values[0]))
		gotValue, gotParameters, err := mime.ParseMediaType(strings.ToLower(got.Header.Get(name)))
		if err != nil || gotValue != wantValue || !maps.Equal(gotParameters, wantParameters) {
			return fmt.Errorf("%s is %q, want %q", name, got.Header.Get(name), values[0])
		}
	}
	return nil
}

func checkFormat(t *testing.T, want rdftest.Node, got response) error {
	format := want.Get(mf + "expectedFormat").Value()
	switch format {
	case "":
		return nil
	case "RDF":
		_, err := got.graph(t)
		return err
	}
	answer, _, err := got.answer()
	if err != nil {
		return err
	}
	boolean := want.Get(mf + "expectedBoolean").Term
	if (answer.Boolean != nil) != (format == "boolean") || boolean != "" && *answer.Boolean != (boolean == rdf.True) {
		return fmt.Errorf("want a %s answer %v, got %v", format, boolean, got)
	}
	return nil
}

func checkGraph(t *testing.T, want rdftest.Node, got response) error {
	if want.Get(ht+"body").Term == "" {
		return nil
	}
	format, _ := rdfio.FormatOfMediaType(headerOf(want).Get("Content-Type"))
	wantQuads, err := parseQuads(t, bodyOf(t, want), rdfio.Options{Format: format})
	if err != nil {
		return err
	}
	gotQuads, err := got.graph(t)
	if err != nil {
		return err
	}
	return differs(rdftest.Diff(wantQuads, gotQuads))
}
