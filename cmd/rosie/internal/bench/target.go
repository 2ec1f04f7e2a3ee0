package bench

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/cmd/rosie/internal/workload"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

// Target is one way to have queries answered.
type Target struct {
	Name string
	// Rival is whether it is another endpoint, and not the ROSIE that is measured.
	Rival bool
	open  func() (session, error)
}

// session is one client with its own connection.
type session interface {
	// ask returns once it has decoded the last row.
	ask(ctx context.Context, query string) (answer, error)
	close()
}

// Endpoint is where and how to speak the SPARQL Protocol.
type Endpoint struct {
	URL url.URL
	// Key and TLS may be unset.
	Key string
	TLS *tls.Config
}

// HTTP returns a target that asks an endpoint for CSV.
func HTTP(name string, endpoint Endpoint) Target {
	// Some servers ignore the URL's parameters in a POST.
	form := endpoint.URL.Query().Encode()
	endpoint.URL.RawQuery = ""
	if form != "" {
		form += "&"
	}
	return Target{Name: name, open: func() (session, error) {
		transport := &http.Transport{Proxy: http.ProxyFromEnvironment, DisableCompression: true, TLSClientConfig: endpoint.TLS}
		return &httpSession{url: endpoint.URL.String(), key: endpoint.Key, form: form, client: http.Client{Transport: transport}}, nil
	}}
}

type httpSession struct {
	url, key, form string
	client         http.Client
}

func (s *httpSession) close() { s.client.CloseIdleConnections() }

func (s *httpSession) ask(ctx context.Context, query string) (answer, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, s.url, strings.NewReader(s.form+"query="+url.QueryEscape(query)))
	if err != nil {
		return answer{}, err
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	request.Header.Set("Accept", "text/csv")
	if s.key != "" {
		request.Header.Set("Authorization", "Bearer "+s.key)
	}
	response, err := s.client.Do(request)
	if err != nil {
		return answer{}, err
	}
	defer response.Body.Close()
	if mediaType := response.Header.Get("Content-Type"); response.StatusCode != http.StatusOK || !strings.HasPrefix(mediaType, "text/csv") {
		start, _ := io.ReadAll(io.LimitReader(response.Body, 300))
		return answer{}, fmt.Errorf("expected CSV, got status %d and %q: %q", response.StatusCode, mediaType, strings.TrimSpace(string(start)))
	}
	return readCSV(response.Body)
}

// GRPC returns a target that asks ROSIE through its Go client.
func GRPC(name string, connect func() (*client.Client, error), strategy rosiev1.Strategy) Target {
	return Target{Name: name, open: func() (session, error) {
		db, err := connect()
		return grpcSession{db, strategy}, err
	}}
}

type grpcSession struct {
	db       *client.Client
	strategy rosiev1.Strategy
}

func (s grpcSession) close() { _ = s.db.Close() }

func (s grpcSession) ask(ctx context.Context, query string) (a answer, err error) {
	result, err := s.db.Query(ctx, client.Request{Text: query, Strategy: s.strategy})
	if err != nil {
		return a, err
	}
	defer result.Close()
	if result.Form != rosiev1.QueryForm_QUERY_FORM_SELECT {
		return a, errors.New("only SELECT queries can be compared")
	}
	values := make([]string, len(result.Variables))
	for row, err := range result.Rows() {
		if err != nil {
			return a, err
		}
		for i, term := range row.Terms {
			if values[i] = term.Value; term.Kind == client.KindBlank {
				values[i] = "_:"
			}
		}
		a.add(result.Variables, values)
	}
	return a, nil
}

// Verify fails unless the target's default graph holds the recipe's data and nothing else.
func Verify(ctx context.Context, target Target, recipe workload.Recipe, timeout time.Duration) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	s, err := target.open()
	if err != nil {
		return err
	}
	defer s.close()
	got, err := s.ask(ctx, recipe.Check())
	if err != nil {
		return fmt.Errorf("%s: %w", target.Name, err)
	}
	if got.rows != 1 {
		return fmt.Errorf("%s does not hold the benchmark's data and nothing else\n"+
			"Write it with 'rosie bench %s --write FILE' and load that into an empty store, or time your own queries with --queries", target.Name, recipe)
	}
	return nil
}
