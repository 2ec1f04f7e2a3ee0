package httpapi

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/klauspost/compress/gzip"

	"github.com/rosie-sparql/rosie/gateway/internal/core"
	"github.com/rosie-sparql/rosie/services/fault"
)

// expectBody gives the client until the stall timeout to send more of a body. Call done when no longer reading.
func (x *exchange) expectBody() (done func()) {
	if x.r.ContentLength == 0 {
		return func() {}
	}
	control := http.NewResponseController(x.out.w)
	_ = control.SetReadDeadline(time.Now().Add(x.out.limits.StallTimeout))
	return func() {
		// In HTTP/2 the deadline would run on while the server is the slow one. In HTTP/1 it only affects reads, and
		// has to stay for net/http's own reading of a body that the handler left.
		if x.r.ProtoMajor > 1 {
			_ = control.SetReadDeadline(time.Time{})
		}
	}
}

// input is the body of a request, whose failures are the client's fault.
type input struct {
	x   *exchange
	err error
}

func (in *input) Read(p []byte) (n int, err error) {
	// After the body's end net/http watches the connection, and would take a deadline for the client leaving.
	if in.err == nil {
		defer in.x.expectBody()()
		n, err = in.x.r.Body.Read(p)
		if in.err = unreadable(err); errors.Is(err, os.ErrDeadlineExceeded) {
			in.err = in.x.out.limits.Stalled()
		}
	}
	return n, in.err
}

// checked is a decoder on top of the body, whose failures are the client's fault too.
type checked struct{ r io.Reader }

func (c checked) Read(p []byte) (int, error) {
	n, err := c.r.Read(p)
	return n, unreadable(err)
}

func unreadable(err error) error {
	if known, ok := errors.AsType[*fault.Error](err); ok {
		return known
	}
	if err == nil || err == io.EOF { //nolint:errorlint // A wrapped EOF is no clean end.
		return err
	}
	return fault.New(fault.Invalid, "the body is cut off or damaged: %v", err)
}

// body returns the request's body, and whether it is in gzip.
func (x *exchange) body() (body io.Reader, zipped bool, err error) {
	switch encoding := strings.ToLower(strings.Join(x.r.Header["Content-Encoding"], ",")); encoding {
	case "", "identity":
		return &input{x: x}, false, nil
	case "gzip", "x-gzip":
		peeked := bufio.NewReader(&input{x: x})
		if magic, err := peeked.Peek(2); string(magic) != "\x1f\x8b" {
			if err == nil || errors.Is(err, io.EOF) {
				err = gzip.ErrHeader
			}
			return nil, false, unreadable(err)
		}
		return peeked, true, nil
	default:
		return nil, false, refuse(http.StatusUnsupportedMediaType, "the Content-Encoding %.40q is not supported; use gzip", encoding)
	}
}

// readText returns the whole body, of at most limit bytes. It reads a large one only when there is room for it.
func (x *exchange) readText(limit int64) (string, error) {
	if x.r.ContentLength > limit {
		return "", x.out.limits.QueryTooLarge()
	}
	body, zipped, err := x.body()
	if err != nil {
		return "", err
	}
	if zipped {
		if body, err = gzip.NewReader(body); err != nil {
			return "", unreadable(err)
		}
	}
	body = io.LimitReader(checked{body}, limit+1)
	text, err := io.ReadAll(io.LimitReader(body, core.SmallRequest+1))
	if err == nil && len(text) > core.SmallRequest {
		if x.leave, err = x.core.Reserve(x.r.Context()); err == nil {
			text, err = io.ReadAll(charged{io.MultiReader(bytes.NewReader(text), body), &x.held})
		}
	}
	if err == nil && int64(len(text)) > limit {
		err = x.out.limits.QueryTooLarge()
	}
	if err != nil {
		return "", err
	}
	return string(text), nil
}

// charged is a reader whose bytes are kept in memory.
type charged struct {
	r    io.Reader
	held *core.Holding
}

func (c charged) Read(p []byte) (int, error) {
	n, err := c.r.Read(p)
	if refusal := c.held.Add(int64(n)); refusal != nil {
		return 0, refusal
	}
	return n, err
}

// iriParameters hold an IRI. That has no spaces, so in a URL a bare "+" in them can only stand for itself.
var iriParameters = []string{"graph", "default-graph-uri", "named-graph-uri", "using-graph-uri", "using-named-graph-uri"}

func (x *exchange) urlParameters() (url.Values, error) {
	return decodeParameters(x.r.URL.RawQuery, iriParameters...)
}

// decodeParameters decodes a form or a query string. Unlike url.ParseQuery it takes a bare ";", which people type in the
// SPARQL of a URL, and it leaves "+" as it is in the parameters that keepPlus names.
func decodeParameters(encoded string, keepPlus ...string) (url.Values, error) {
	const maxParameters = 100_000
	if strings.Count(encoded, "&") >= maxParameters {
		return nil, fault.New(fault.Invalid, "the request has more than %d parameters", maxParameters)
	}
	values := url.Values{}
	for pair := range strings.SplitSeq(encoded, "&") {
		if pair == "" {
			continue
		}
		name, value, _ := strings.Cut(pair, "=")
		name, nameErr := url.QueryUnescape(name)
		unescape := url.QueryUnescape
		if slices.Contains(keepPlus, name) {
			unescape = url.PathUnescape
		}
		value, valueErr := unescape(value)
		if err := errors.Join(nameErr, valueErr); err != nil {
			return nil, fault.New(fault.Invalid, "the parameters are not URL-encoded: %v", err)
		}
		values[name] = append(values[name], value)
	}
	return values, nil
}
