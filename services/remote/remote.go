// Package remote makes the HTTP requests of LOAD, SERVICE and JSON-LD contexts, to allowed hosts only.
package remote

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/results"
)

// The defaults of Config.
const (
	DefaultMaxBytes = 256 << 20
	DefaultTimeout  = 5 * time.Minute
)

// The flags that errors name.
const (
	allowSetting   = "allow-remote"
	sizeSetting    = "max-remote-size"
	timeoutSetting = "remote-timeout"
)

// Config says what may be fetched. The zero value allows nothing.
type Config struct {
	// Allow lists HOST (on the scheme's own port), HOST:PORT, *.DOMAIN, or * for any host and port.
	// A wildcard does not reach private addresses.
	Allow []string
	// MaxBytes caps a response, after its Content-Encoding is undone. Zero means DefaultMaxBytes.
	MaxBytes int64
	// Timeout caps a request, to the end of its response. Zero means DefaultTimeout.
	Timeout time.Duration
}

// Client makes requests. A nil Client allows no host. Its errors are fault.Denied, fault.RemoteFailed,
// fault.LimitExceeded, or that of the caller's context.
type Client struct {
	config Config
	http   *http.Client
}

// New returns a client, or an error for an entry of Allow that has none of the forms.
func New(config Config) (*Client, error) {
	rules := make([]rule, len(config.Allow))
	for i, text := range config.Allow {
		var err error
		if rules[i], err = parseRule(text); err != nil {
			return nil, err
		}
	}
	config.MaxBytes, config.Timeout = cmp.Or(config.MaxBytes, DefaultMaxBytes), cmp.Or(config.Timeout, DefaultTimeout)
	return &Client{config: config, http: &http.Client{Transport: newGuard(rules)}}, nil
}

// Document is the body of a response. The caller closes it.
type Document struct {
	// URL is where the document was found after redirects, and so its base IRI.
	URL string
	// MediaType is its Content-Type, with any parameters.
	MediaType string

	response *http.Response
	left     int64
	explain  func(error) error
	cancel   context.CancelFunc
}

func (d *Document) Read(p []byte) (int, error) {
	n, err := d.response.Body.Read(p)
	if d.left -= int64(n); d.left < 0 {
		return 0, d.explain(errTooLarge)
	}
	if err != nil && err != io.EOF { //nolint:errorlint // A wrapped EOF is no clean end.
		err = d.explain(err)
	}
	return n, err
}

// Close ends the request.
func (d *Document) Close() error {
	defer d.cancel()
	return d.response.Body.Close()
}

var errTooLarge = errors.New("the response is too large")

// Fetch gets a document.
func (c *Client) Fetch(ctx context.Context, iri, accept string) (*Document, error) {
	return c.do(ctx, iri, accept, "")
}

// maxURL is a length that servers and proxies take. Up to it a query goes by GET, which survives any redirect.
const maxURL = 2000

func (c *Client) do(caller context.Context, iri, accept, form string) (*Document, error) {
	if c == nil {
		return nil, fault.New(fault.Denied, "no remote host is allowed (--%s)", allowSetting)
	}
	target, err := url.Parse(iri)
	if err != nil {
		return nil, fault.New(fault.RemoteFailed, "the IRI is not a URL: %v", errors.Unwrap(err))
	}
	// A password or a token in the URL stays out of messages, which reach the log.
	name := (&url.URL{Scheme: target.Scheme, Host: target.Host, Path: target.Path}).String()
	method := http.MethodGet
	if form != "" && len(iri)+len(form) < maxURL {
		target.RawQuery, form = strings.TrimPrefix(target.RawQuery+"&"+form, "&"), ""
	} else if form != "" {
		method = http.MethodPost
	}

	ctx, cancel := context.WithTimeout(caller, c.config.Timeout)
	document := &Document{left: c.config.MaxBytes, cancel: cancel, explain: func(err error) error {
		return c.explain(caller, ctx, name, err)
	}}
	request, err := http.NewRequestWithContext(ctx, method, target.String(), strings.NewReader(form))
	if err == nil {
		request.Header.Set("Accept", accept)
		request.Header.Set("User-Agent", "ROSIE")
		if form != "" {
			request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		}
		document.response, err = c.http.Do(request) //nolint:bodyclose // Document.Close does.
	}
	if err != nil {
		cancel()
		return nil, document.explain(err)
	}
	if response := document.response; response.StatusCode != http.StatusOK {
		start, _ := io.ReadAll(io.LimitReader(response.Body, 200))
		_ = document.Close()
		return nil, fault.New(fault.RemoteFailed, "%s answered with status %d: %q", name, response.StatusCode, start)
	}
	found := *document.response.Request.URL
	found.User, found.Fragment = nil, ""
	document.URL, document.MediaType = found.String(), document.response.Header.Get("Content-Type")
	return document, nil
}

func (c *Client) explain(caller, request context.Context, name string, err error) error {
	if known, ok := errors.AsType[*fault.Error](err); ok {
		return known
	}
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		err = wrapped.Err
	}
	switch {
	case caller.Err() != nil:
		return caller.Err()
	case errors.Is(err, errTooLarge):
		return fault.Limit(sizeSetting, "%s sent more than %d bytes", name, c.config.MaxBytes)
	case errors.Is(request.Err(), context.DeadlineExceeded):
		return fault.Limit(timeoutSetting, "%s took more than %v", name, c.config.Timeout)
	default:
		return fault.New(fault.RemoteFailed, "%s: %v", name, err)
	}
}

// TSV is left out: an answer that is cut between two lines would look whole.
const acceptResults = "application/sparql-results+json, application/sparql-results+xml;q=0.9"

// Select sends a SELECT query to an endpoint and returns its whole answer, whose blank nodes are new.
func (c *Client) Select(ctx context.Context, endpoint, query string) (variables []string, rows [][]rdf.Term, err error) {
	document, err := c.do(ctx, endpoint, acceptResults, "query="+url.QueryEscape(query))
	if err != nil {
		return nil, nil, err
	}
	defer document.Close()
	answer, err := readAnswer(document)
	if err != nil {
		return nil, nil, document.explain(err)
	}
	prefix, fresh := "r"+rand.Text()+"_", map[rdf.Term]rdf.Term{}
	for _, row := range answer.Rows {
		for i, term := range row {
			if term.Kind() == rdf.KindBlank {
				if fresh[term] == "" {
					fresh[term] = rdf.Blank(prefix + strconv.Itoa(len(fresh)))
				}
				row[i] = fresh[term]
			}
		}
	}
	return answer.Variables, answer.Rows, nil
}

func readAnswer(document *Document) (*results.Answer, error) {
	// Virtuoso answers 200 when it stops at its limit on rows or time, and says so in these headers.
	if header := document.response.Header; header.Get("X-Sparql-Maxrows") != "" || header.Get("X-Sql-State") == "S1TAT" {
		return nil, errors.New("the endpoint cut its answer short")
	}
	format, known := results.FormatOf(document.MediaType)
	if !known {
		return nil, errors.New("the answer is " + strconv.Quote(document.MediaType) + ", not SPARQL results")
	}
	answer, err := results.Read(document, format)
	if err == nil && answer.Boolean != nil {
		err = errors.New("the answer is a boolean, not rows")
	}
	return answer, err
}
