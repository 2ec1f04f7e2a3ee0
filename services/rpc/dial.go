package rpc

import (
	"encoding/json"
	"fmt"
	"net"
	"strings"
	"time"

	"go.opentelemetry.io/contrib/instrumentation/google.golang.org/grpc/otelgrpc"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/resolver"
	"google.golang.org/grpc/resolver/manual"

	"github.com/rosie-sparql/rosie/services/telemetry"
)

const maxAttempts = 6

// DialConfig says how to call a service. The zero value is plain text with no secret and no retries.
type DialConfig struct {
	// Credentials, if set, secure every connection.
	Credentials credentials.TransportCredentials
	// Secret, if set, goes with every call.
	Secret string
	// Idempotent lists the methods, as "/package.Service/Method", that are tried again after UNAVAILABLE.
	// gRPC does so only while nothing of the response has arrived, so no row comes twice.
	Idempotent []string
}

// Dial returns a connection that spreads calls over the replicas at target: HOST:PORT, whose name may have many
// addresses, or several of those with commas between them. It connects in the background.
func Dial(target string, config DialConfig) (*grpc.ClientConn, error) {
	var replicas []resolver.Endpoint
	for address := range strings.SplitSeq(target, ",") {
		address = strings.TrimSpace(address)
		if _, port, err := net.SplitHostPort(address); err != nil || port == "" {
			return nil, fmt.Errorf("the address %q is not HOST:PORT", address)
		}
		replicas = append(replicas, resolver.Endpoint{Addresses: []resolver.Address{{Addr: address, ServerName: address}}})
	}
	policy, err := serviceConfig(config.Idempotent)
	if err != nil {
		return nil, err
	}
	options := append(dialOptions(),
		grpc.WithDefaultServiceConfig(policy),
		grpc.WithDisableServiceConfig(),
		grpc.WithMaxCallAttempts(maxAttempts),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: pingInterval, Timeout: pingTimeout}),
		// A proxy that is set for SERVICE and LOAD is not meant for the calls between services.
		grpc.WithNoProxy(),
	)
	if config.Credentials != nil {
		options = append(options, grpc.WithTransportCredentials(config.Credentials))
	}
	if config.Secret != "" {
		options = append(options, grpc.WithPerRPCCredentials(secret(config.Secret)))
	}
	if len(replicas) == 1 {
		return grpc.NewClient("name:///"+replicas[0].Addresses[0].Addr, append(options, grpc.WithResolvers(nameScheme{}))...)
	}
	list := manual.NewBuilderWithScheme("replicas")
	list.InitialState(resolver.State{Endpoints: replicas})
	return grpc.NewClient("replicas:///rosie", append(options, grpc.WithResolvers(list))...)
}

func dialOptions() []grpc.DialOption {
	options := []grpc.DialOption{
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(maxMessage)),
		grpc.WithStaticStreamWindowSize(streamWindow),
		grpc.WithStaticConnWindowSize(connectionWindow),
		grpc.WithReadBufferSize(socketBuffer),
		grpc.WithWriteBufferSize(socketBuffer),
		grpc.WithIdleTimeout(0),
		grpc.WithConnectParams(grpc.ConnectParams{
			Backoff:           backoff.Config{BaseDelay: 25 * time.Millisecond, Multiplier: 1.5, Jitter: 0.2, MaxDelay: 500 * time.Millisecond},
			MinConnectTimeout: 10 * time.Second,
		}),
	}
	if telemetry.Tracing() {
		return append(options, grpc.WithStatsHandler(otelgrpc.NewClientHandler(tracingOptions()...)))
	}
	return append(options, passTraceOn()...)
}

func serviceConfig(idempotent []string) (string, error) {
	type object = map[string]any
	config := object{"loadBalancingConfig": []object{{"round_robin": object{}}}}
	var names []object
	for _, full := range idempotent {
		service, method, _ := strings.Cut(strings.TrimPrefix(full, "/"), "/")
		names = append(names, object{"service": service, "method": method})
	}
	if names != nil {
		// The waits add up to more than the longest pause between attempts to reconnect.
		config["methodConfig"] = []object{{"name": names, "retryPolicy": object{
			"maxAttempts": maxAttempts, "initialBackoff": "0.02s", "maxBackoff": "1s", "backoffMultiplier": 2.5,
			"retryableStatusCodes": []string{"UNAVAILABLE"},
		}}}
	}
	text, err := json.Marshal(config)
	return string(text), err
}
