// Package certs makes TLS configurations from PEM files, and follows the files as they are renewed.
package certs

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log/slog"
	"net"
	"os"
	"slices"
	"sync"

	"google.golang.org/grpc/credentials"
)

// Authorities reads the certificates in a PEM file.
func Authorities(path string) (*x509.CertPool, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return parseAuthorities(path, text)
}

func parseAuthorities(path string, text []byte) (*x509.CertPool, error) {
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("%s holds no PEM certificate", path)
	}
	return pool, nil
}

// Identity is a certificate and its key, and perhaps the authorities that its peers must come from. The files are
// read at each handshake, which costs far more than that, so a renewal needs no signal and no watcher.
type Identity struct {
	paths []string // certificate, key and perhaps authorities

	mu          sync.Mutex
	texts       [][]byte
	certificate *tls.Certificate
	peers       *x509.CertPool
}

// Load reads an identity. With an authorityFile it is for mutual TLS.
func Load(certificateFile, keyFile, authorityFile string) (*Identity, error) {
	id := &Identity{paths: []string{certificateFile, keyFile}}
	if authorityFile != "" {
		id.paths = append(id.paths, authorityFile)
	}
	return id, id.reload()
}

func (id *Identity) reload() error {
	texts := make([][]byte, len(id.paths))
	for i, path := range id.paths {
		var err error
		if texts[i], err = os.ReadFile(path); err != nil {
			return err
		}
	}
	if slices.EqualFunc(texts, id.texts, bytes.Equal) {
		return nil
	}
	id.texts = texts
	certificate, err := tls.X509KeyPair(texts[0], texts[1])
	if err != nil {
		return fmt.Errorf("%s and %s: %w", id.paths[0], id.paths[1], err)
	}
	if len(texts) > 2 {
		peers, err := parseAuthorities(id.paths[2], texts[2])
		if err != nil {
			return err
		}
		id.peers = peers
	}
	id.certificate = &certificate
	return nil
}

// current keeps to the last good files while a renewal is half written.
func (id *Identity) current() (*tls.Certificate, *x509.CertPool) {
	id.mu.Lock()
	defer id.mu.Unlock()
	if err := id.reload(); err != nil {
		slog.Warn("keeping the previous TLS certificate", "error", err)
	}
	return id.certificate, id.peers
}

// Server returns the configuration of a server, which asks clients for certificates if the identity has authorities.
func (id *Identity) Server() *tls.Config {
	if len(id.paths) == 2 {
		return &tls.Config{GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
			certificate, _ := id.current()
			return certificate, nil
		}}
	}
	return &tls.Config{GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
		certificate, peers := id.current()
		return &tls.Config{
			Certificates: []tls.Certificate{*certificate}, ClientCAs: peers, ClientAuth: tls.RequireAndVerifyClientCert,
			// A resumed session would outlast the removal of its authority.
			SessionTicketsDisabled: true,
		}, nil
	}}
}

// Client returns the credentials with which to call a server of the same authorities.
func (id *Identity) Client() credentials.TransportCredentials {
	return renewing{TransportCredentials: credentials.NewTLS(nil), id: id}
}

// renewing makes a configuration for each handshake, as tls.Config has no hook for changing RootCAs.
type renewing struct {
	credentials.TransportCredentials
	id *Identity
}

func (r renewing) ClientHandshake(ctx context.Context, authority string, conn net.Conn) (net.Conn, credentials.AuthInfo, error) {
	certificate, peers := r.id.current()
	config := &tls.Config{Certificates: []tls.Certificate{*certificate}, RootCAs: peers}
	return credentials.NewTLS(config).ClientHandshake(ctx, authority, conn)
}

func (r renewing) Clone() credentials.TransportCredentials { return r }
