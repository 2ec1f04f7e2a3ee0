// Package remote makes the HTTP requests of LOAD, SERVICE and JSON-LD contexts, to allowed hosts only.
package remote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/rosie-sparql/rosie/services/fault"
)

// The defaults of Config.
const (
	DefaultMaxBytes  = 256 << 20
	DefaultTimeout   = 5 * time.Minute
	DefaultUserAgent = "ROSIE"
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
	// Timeout caps a request, with its retries, to the end of its response. Zero means DefaultTimeout.
	Timeout time.Duration
	// UserAgent is the header of that name. Empty means DefaultUserAgent.
	UserAgent string
}

// Client makes requests. A nil Client allows no host. Its errors are fault.Denied, fault.RemoteFailed,
// fault.LimitExceeded, or that of the caller's context.
type Client struct {
	config Config
	http   *http.Client
}

// New returns a client, or an error for an entry of Allow that has none of the forms or a UserAgent that no
// header can hold.
func New(config Config) (*Client, error) {
	rules := make([]rule, len(config.Allow))
	for i, text := range config.Allow {
		var err error
		if rules[i], err = parseRule(text); err != nil {
			return nil, err
		}
	}
	config.MaxBytes, config.Timeout = cmp.Or(config.MaxBytes, DefaultMaxBytes), cmp.Or(config.Timeout, DefaultTimeout)
	config.UserAgent = cmp.Or(config.UserAgent, DefaultUserAgent)
	if !httpguts.ValidHeaderFieldValue(config.UserAgent) {
		return nil, fmt.Errorf("the user agent %q has a control character (--remote-user-agent)", config.UserAgent)
	}
	return &Client{config: config, http: &http.Client{Transport: newGuard(rules), CheckRedirect: keepQuery}}, nil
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

// Header returns the headers of the response.
func (d *Document) Header() http.Header { return d.response.Header }

// Explain turns an error about the document's content into one of a [Client]'s, which names the host.
func (d *Document) Explain(err error) error { return d.explain(err) }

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

// Query sends a query to a SPARQL endpoint.
func (c *Client) Query(ctx context.Context, endpoint, query, accept string) (*Document, error) {
	return c.do(ctx, endpoint, accept, "query="+url.QueryEscape(query))
}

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

	ctx, cancel := context.WithTimeout(caller, c.config.Timeout)
	document := &Document{left: c.config.MaxBytes, cancel: cancel, explain: func(err error) error {
		return c.explain(caller, ctx, name, err)
	}}
	document.response, err = c.send(ctx, *target, accept, form) //nolint:bodyclose // Document.Close does.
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
