// Package client is the Go client of ROSIE's gRPC API.
//
//	db, err := client.Connect("127.0.0.1:7401")
//	...
//	result, err := db.Query(ctx, client.Request{
//		Text:       "SELECT ?name { ?person <http://xmlns.com/foaf/0.1/name> ?name }",
//		Parameters: map[string]client.Term{"person": client.IRI("http://example.org/ada")},
//	})
//	...
//	for row, err := range result.Rows() {
//		if err != nil {
//			return err
//		}
//		fmt.Println(row.Get("name").Value)
//	}
//
// A call that the server refuses, or that does not reach it, returns an [*Error].
package client

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/peer"

	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

// Client is a connection to ROSIE. It is safe for concurrent use.
type Client struct {
	conn *grpc.ClientConn
	stub rosiev1.RosieServiceClient
	// retryTime is set by WithRetryTime, and reached is whether a write has come as far as a server.
	retryTime time.Duration
	reached   atomic.Bool
}

// Option is a setting of [Connect].
type Option struct {
	dial      []grpc.DialOption
	retryTime *time.Duration
}

// WithKey sends a bearer key with every call. Without [WithTLS] it travels in the clear.
func WithKey(key string) Option {
	if key == "" {
		return Option{}
	}
	return WithDialOptions(grpc.WithPerRPCCredentials(headers{"authorization": "Bearer " + key}))
}

// WithRepository aims every call at a repository. Without it, or with no name, they go to the repository "default".
func WithRepository(name string) Option {
	if name == "" {
		return Option{}
	}
	return WithDialOptions(grpc.WithPerRPCCredentials(headers{"rosie-repository": name}))
}

// WithTLS connects with TLS. A nil config trusts the system's authorities.
func WithTLS(config *tls.Config) Option {
	return WithDialOptions(grpc.WithTransportCredentials(credentials.NewTLS(config)))
}

// WithDialOptions passes options to gRPC.
func WithDialOptions(options ...grpc.DialOption) Option { return Option{dial: options} }

// headers is metadata for every call.
type headers map[string]string

func (h headers) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return h, nil
}

func (headers) RequireTransportSecurity() bool { return false }

// Connect returns a client of the server at a gRPC target, such as "127.0.0.1:7401". The first call connects.
func Connect(target string, options ...Option) (*Client, error) {
	dial := []grpc.DialOption{grpc.WithTransportCredentials(insecure.NewCredentials())}
	retryTime := defaultRetryTime
	for _, option := range options {
		dial = append(dial, option.dial...)
		if option.retryTime != nil {
			retryTime = *option.retryTime
		}
	}
	conn, err := grpc.NewClient(target, dial...)
	if err != nil {
		return nil, fmt.Errorf("connect to %s: %w", target, err)
	}
	return &Client{conn: conn, stub: rosiev1.NewRosieServiceClient(conn), retryTime: retryTime}, nil
}

// Close ends the connection and the calls on it.
func (c *Client) Close() error { return c.conn.Close() }

// Stub returns the generated client, which has every RPC.
func (c *Client) Stub() rosiev1.RosieServiceClient { return c.stub }

// Request is a query or an update. Only Text is required.
type Request struct {
	// Text is the SPARQL text.
	Text string
	// Parameters take the place of variables, by name without "?". They are never read as SPARQL.
	Parameters map[string]Term
	// Tables are the parameters with many terms, for VALUES and IN.
	Tables map[string]Table
	// Strategy is how to plan. Unspecified means the server's default.
	Strategy rosiev1.Strategy
	// DefaultGraphs and NamedGraphs are the IRIs of the graphs that the patterns see.
	DefaultGraphs, NamedGraphs []string
	// BaseIRI is what relative IRIs resolve against.
	BaseIRI string
	// UnionDefaultGraph makes the default graph the union of all graphs, or not. Nil means the server's default.
	UnionDefaultGraph *bool
	// Infer, if it points to false, hides the inferred triples from the patterns.
	Infer *bool
	// After is the WriteToken of an update or a load that a query must see, which matters where there are standbys.
	After string
	// Require is an ASK that must be true for an update to be applied. Otherwise that fails with FAILED_PRECONDITION.
	Require string
	// IdempotencyKey has an update applied once, however often it is sent. If it is empty, each call of Update makes one.
	IdempotencyKey string
}

func (r Request) query() *rosiev1.QueryRequest {
	parameters := make(map[string]*rosiev1.Term, len(r.Parameters))
	for name, term := range r.Parameters {
		parameters[name] = term.Proto()
	}
	tables := make(map[string]*rosiev1.TermTable, len(r.Tables))
	for name, table := range r.Tables {
		tables[name] = table.Proto()
	}
	return &rosiev1.QueryRequest{
		Query:             r.Text,
		Parameters:        parameters,
		TableParameters:   tables,
		Strategy:          r.Strategy,
		Dataset:           &rosiev1.Dataset{DefaultGraphs: r.DefaultGraphs, NamedGraphs: r.NamedGraphs},
		BaseIri:           r.BaseIRI,
		UnionDefaultGraph: r.UnionDefaultGraph,
		Infer:             r.Infer,
		After:             r.After,
		AcceptRdf12:       true,
	}
}

func (r Request) update() *rosiev1.UpdateRequest {
	q := r.query()
	return &rosiev1.UpdateRequest{
		Update:            q.GetQuery(),
		Parameters:        q.GetParameters(),
		TableParameters:   q.GetTableParameters(),
		Strategy:          q.GetStrategy(),
		Dataset:           q.GetDataset(),
		BaseIri:           q.GetBaseIri(),
		UnionDefaultGraph: r.UnionDefaultGraph,
		Infer:             r.Infer,
		Require:           r.Require,
		IdempotencyKey:    r.IdempotencyKey,
	}
}

// Update runs an update request as one transaction. After UNAVAILABLE it sends it again, and it is still applied once.
func (c *Client) Update(ctx context.Context, request Request) (*rosiev1.UpdateResponse, error) {
	request.IdempotencyKey = c.keyOr(request.IdempotencyKey)
	update, retries := request.update(), retrier{client: c}
	for {
		var server peer.Peer
		response, err := c.stub.Update(ctx, update, grpc.Peer(&server))
		if server.Addr != nil {
			c.reached.Store(true)
		}
		if err == nil {
			return response, nil
		}
		if err := retries.afterFailure(ctx, asError(err)); err != nil {
			return nil, err
		}
	}
}

// Explain tells how a query or an update would run or, with analyze, runs it and tells how it did. An update is rolled
// back. If the server ends an analyzed request, the [Error] has a short form of the profile so far.
func (c *Client) Explain(ctx context.Context, request Request, analyze bool) (*rosiev1.Explanation, error) {
	response, err := c.stub.Explain(ctx, &rosiev1.ExplainRequest{Query: request.query(), Analyze: analyze})
	return response.GetExplanation(), asError(err)
}

// Profile is Explain with analyze, except that its [Error] has the whole profile so far, and has it also if ctx ends.
func (c *Client) Profile(ctx context.Context, request Request) (*rosiev1.Explanation, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var last *rosiev1.Explanation
	stream, err := c.stub.Profile(ctx, &rosiev1.ProfileRequest{Query: request.query()})
	for err == nil {
		var response *rosiev1.ProfileResponse
		if response, err = stream.Recv(); err == nil {
			last = response.GetExplanation()
		}
	}
	if last != nil && !last.GetPartial() {
		return last, nil
	}
	if errors.Is(err, io.EOF) {
		err = broken("ended before the whole explanation")
	}
	failure := newError(err)
	if failure.status.Code() == codes.Unimplemented && failure.Reason == "" {
		// The server is older than this call.
		return c.Explain(ctx, request, true)
	}
	failure.Explanation = last
	return nil, failure
}

// Dump writes one snapshot to w. A nil request means the whole dataset as N-Quads.
// After an error, what was written is not the whole dump.
func (c *Client) Dump(ctx context.Context, request *rosiev1.DumpRequest, w io.Writer) error {
	_, err := c.DumpWithToken(ctx, request, w)
	return err
}

// DumpWithToken is Dump, and returns the token with which [Client.Watch] goes on from the dump.
func (c *Client) DumpWithToken(ctx context.Context, request *rosiev1.DumpRequest, w io.Writer) (token string, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := c.stub.Dump(ctx, request)
	if err != nil {
		return "", asError(err)
	}
	for {
		response, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return token, nil
		}
		if err != nil {
			return "", asError(err)
		}
		token = cmp.Or(token, response.GetToken())
		if _, err := w.Write(response.GetChunk()); err != nil {
			return "", err
		}
	}
}
