package rpc

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/tap"
)

// The suffix lets a secret hold any bytes.
const secretHeader = "rosie-secret-bin"

// requireSecret refuses a call on its headers. An interceptor would run only after reading a message of up to 1 GiB.
func requireSecret(secrets []string) tap.ServerInHandle {
	// Digests are compared so that the time taken does not tell a secret's length.
	digests := make([][sha256.Size]byte, len(secrets))
	for i, s := range secrets {
		digests[i] = sha256.Sum256([]byte(s))
	}
	return func(ctx context.Context, info *tap.Info) (context.Context, error) {
		if len(digests) == 0 || isHealthCheck(info.FullMethodName) {
			return ctx, nil
		}
		if given := info.Header.Get(secretHeader); len(given) == 1 {
			digest := sha256.Sum256([]byte(given[0]))
			for i := range digests {
				if subtle.ConstantTimeCompare(digest[:], digests[i][:]) == 1 {
					return ctx, nil
				}
			}
		}
		return nil, status.Error(codes.Unauthenticated, "the secret between services is missing or wrong (--service-secret)")
	}
}

// secret is the credential that requireSecret looks for.
type secret string

func (s secret) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return map[string]string{secretHeader: string(s)}, nil
}

func (secret) RequireTransportSecurity() bool { return false }
