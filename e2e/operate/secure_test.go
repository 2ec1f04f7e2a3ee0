package operate_test

import (
	"crypto/tls"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/status"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	executorv1 "github.com/rosie-sparql/rosie/proto/rosie/executor/v1"
	"github.com/rosie-sparql/rosie/services/rpc"
)

func callExecutor(t *testing.T, executor *harness.Process, config rpc.DialConfig) codes.Code {
	conn, err := rpc.Dial(executor.GRPC, config)
	harness.Check(t, err)
	defer conn.Close()
	_, err = executorv1.NewExecutorServiceClient(conn).GetStatistics(t.Context(), &executorv1.GetStatisticsRequest{})
	return status.Code(err)
}

func TestBetweenServices(t *testing.T) {
	t.Parallel()
	dir, ours := t.TempDir(), harness.NewAuthority(t)
	ours.Issue(dir)
	system := harness.Start(t, harness.Options{Split: true, Flags: []string{
		"--load", friendsFile(t), "--service-secret", "new-secret,old-secret",
		"--service-cert", dir + "/tls.crt", "--service-key", dir + "/tls.key", "--service-ca", dir + "/ca.crt",
	}})
	harness.Check(t, askName(t, system.Client()))

	signedBy := func(a *harness.Authority) credentials.TransportCredentials {
		dir := t.TempDir()
		a.Issue(dir)
		certificate, err := tls.LoadX509KeyPair(dir+"/tls.crt", dir+"/tls.key")
		harness.Check(t, err)
		config := ours.Trust()
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &certificate, nil }
		return credentials.NewTLS(config)
	}
	for name, c := range map[string]struct {
		config rpc.DialConfig
		want   codes.Code
	}{
		"all that it takes": {rpc.DialConfig{Credentials: signedBy(ours), Secret: "old-secret"}, codes.OK},
		"no secret":         {rpc.DialConfig{Credentials: signedBy(ours)}, codes.Unauthenticated},
		"another authority": {rpc.DialConfig{Credentials: signedBy(harness.NewAuthority(t)), Secret: "old-secret"}, codes.Unavailable},
		"no certificate":    {rpc.DialConfig{Credentials: credentials.NewTLS(ours.Trust()), Secret: "old-secret"}, codes.Unavailable},
		"no TLS":            {rpc.DialConfig{Secret: "old-secret"}, codes.Unavailable},
	} {
		if got := callExecutor(t, system.Executors[0], c.config); got != c.want {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}

	// The gateway, as a client, and the planner, as a server, must both take up the new authority as they run.
	harness.NewAuthority(t).Issue(dir)
	system.Executors[0].Restart()
	system.Gateways[0].WaitReady()
	harness.Check(t, askName(t, system.Client()))

	for _, p := range []*harness.Process{system.Gateways[0], system.Planners[0], system.Executors[0]} {
		if log := p.Log(); strings.Contains(log, "new-secret") || strings.Contains(log, "old-secret") {
			t.Errorf("the log of the %s has a secret", p.Args[0])
		}
	}
}

func TestPublicCertificateIsReloaded(t *testing.T) {
	t.Parallel()
	dir, first, second := t.TempDir(), harness.NewAuthority(t), harness.NewAuthority(t)
	first.Issue(dir)
	system := harness.Start(t, harness.Options{Flags: []string{"--load", friendsFile(t), "--tls-cert", dir + "/tls.crt", "--tls-key", dir + "/tls.key"}})
	expect := func(trusted, other *harness.Authority) {
		t.Helper()
		harness.Check(t, askName(t, system.Client(client.WithTLS(trusted.Trust()))))
		conn, err := tls.Dial("tcp", system.Gateways[0].HTTP, trusted.Trust())
		harness.Check(t, err)
		conn.Close()
		if err := askName(t, system.Client(client.WithTLS(other.Trust()))); status.Code(err) != codes.Unavailable {
			t.Errorf("trusting the wrong authority: got %v", err)
		}
	}
	expect(first, second)
	harness.Check(t, os.WriteFile(filepath.Join(dir, "tls.key"), []byte("half written"), 0o600))
	expect(first, second)
	second.Issue(dir)
	expect(second, first)
}
