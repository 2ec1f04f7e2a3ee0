package server

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"

	"github.com/spf13/pflag"
	"google.golang.org/grpc"

	"github.com/rosie-sparql/rosie/cmd/rosie/internal/certs"
	"github.com/rosie-sparql/rosie/services/rpc"
)

// mesh has the flags by which services in separate processes authenticate each other.
type mesh struct {
	secrets                     list
	certificate, key, authority string
}

func (m *mesh) flags(flags *pflag.FlagSet) {
	flags.Var(&m.secrets, "service-secret", "a `SECRET` that the services share; with several, the first is sent and all are accepted")
	flags.StringVar(&m.certificate, "service-cert", "", "this service's certificate for mutual TLS between the services, in a PEM `FILE`")
	flags.StringVar(&m.key, "service-key", "", "the private key of --service-cert, in a PEM `FILE`")
	flags.StringVar(&m.authority, "service-ca", "", "the authority that signs the services' certificates and no others, in a PEM `FILE`")
}

// identity returns nil where there is no mutual TLS.
func (m *mesh) identity() (*certs.Identity, error) {
	if slices.Contains(m.secrets, "") {
		return nil, errors.New("--service-secret has an empty value")
	}
	if m.certificate+m.key+m.authority == "" {
		return nil, nil
	}
	if m.certificate == "" || m.key == "" || m.authority == "" {
		return nil, errors.New("--service-cert, --service-key and --service-ca go together")
	}
	identity, err := certs.Load(m.certificate, m.key, m.authority)
	if err != nil {
		return nil, fmt.Errorf("mutual TLS: %w", err)
	}
	return identity, nil
}

// dial returns a connection to the service that flag names. It lasts as long as the process.
func (m *mesh) dial(flag, target string, idempotent ...string) (*grpc.ClientConn, error) {
	identity, err := m.identity()
	if err != nil {
		return nil, err
	}
	config := rpc.DialConfig{Idempotent: idempotent}
	if identity != nil {
		config.Credentials = identity.Client()
	}
	if len(m.secrets) > 0 {
		config.Secret = m.secrets[0]
	}
	conn, err := rpc.Dial(target, config)
	if err != nil {
		return nil, fmt.Errorf("--%s: %w", flag, err)
	}
	conn.Connect()
	return conn, nil
}

// backend is the network side of the planner or the executor, which only other services may call.
type backend struct {
	ports
	mesh
	allowUnauthenticated bool
}

func (b *backend) flags(flags *pflag.FlagSet) {
	b.ports.flags(flags, "the `ADDRESS` of /healthz, /readyz and /metrics")
	b.mesh.flags(flags)
	flags.BoolVar(&b.allowUnauthenticated, "allow-unauthenticated", false, "listen beyond loopback with no secret and no mutual TLS")
}

func (b *backend) endpoint(ctx context.Context) (rpc.Endpoint, error) {
	identity, err := b.identity()
	if err != nil {
		return rpc.Endpoint{}, err
	}
	endpoint, probes, err := b.listen(ctx, "http")
	if err != nil {
		return rpc.Endpoint{}, err
	}
	endpoint.Probes, endpoint.Secrets = probes, b.secrets
	if identity != nil {
		endpoint.TLS = identity.Server()
	}
	address, _ := endpoint.Listener.Addr().(*net.TCPAddr)
	if !address.IP.IsLoopback() && identity == nil && len(b.secrets) == 0 && !b.allowUnauthenticated {
		return rpc.Endpoint{}, fmt.Errorf("%s can be reached from other machines, and any caller would be served; "+
			"use --service-secret or --service-cert, or else --allow-unauthenticated", address)
	}
	return endpoint, nil
}
