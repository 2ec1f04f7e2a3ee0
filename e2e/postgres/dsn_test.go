package postgres

import (
	"context"
	"net"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

func TestKeywordsOfLibpq(t *testing.T) {
	t.Parallel()
	server := harness.StartPrimary(t)
	_, port, _ := net.SplitHostPort(server.Address)
	pairs := "user=rosie dbname=postgres port=" + port
	local := pairs + " host=127.0.0.1 "
	// Each gives "" or what its error must say.
	for dsn, want := range map[string]string{
		server.DSN() + "&keepalives=1&keepalives_idle=30&keepalives_interval=10&keepalives_count=5&tcp_user_timeout=60000": "",
		server.DSN() + "&gssencmode=disable&load_balance_hosts=random&sslcompression=0&client_encoding=auto":               "",
		local + "keepalives=0 gssencmode=prefer gsslib=gssapi gssdelegation=0 load_balance_hosts=disable":                  "",
		local + "fallback_application_name=other ssl_min_protocol_version=TLSv1.2 ssl_max_protocol_version=TLSv1.3":        "",
		pairs + " hostaddr=127.0.0.1":                                "",
		pairs + " host=localhost hostaddr=127.0.0.1":                 "",
		"postgres://rosie@/postgres?hostaddr=127.0.0.1&port=" + port: "",
		local + "gssencmode=require":                                 "gssencmode",
		local + "sslcrl=revoked.pem":                                 "sslcrl, which ROSIE does not support",
		local + "keepalives_idle=soon":                               "keepalives_idle that is not a whole number",
		local + "load_balance_hosts=evenly":                          "load_balance_hosts that is not one of disable, random",
		local + "ssl_min_protocol_version=SSLv3":                     "ssl_min_protocol_version that is not one of",
		local + "hostaddr=localhost":                                 "hostaddr that is not an IP address",
		pairs + " host=127.0.0.1,localhost hostaddr=127.0.0.1":       "2 hosts, and 1 in hostaddr",
	} {
		ctx, cancel := context.WithTimeout(t.Context(), patience)
		output, err := harness.Command(ctx, t, nil, "migrate", "--postgres", dsn).CombinedOutput()
		if cancel(); (err == nil) != (want == "") || !strings.Contains(string(output), want) {
			t.Errorf("%s: %v: %s", dsn, err, output)
		}
	}
}

func TestConnectionsAreSpreadOverTheHosts(t *testing.T) {
	t.Parallel()
	server := harness.StartPrimary(t)
	first, second := startProxy(t, server), startProxy(t, server)
	address := func(p *proxy) string { return strings.Split(strings.Split(p.dsn, "@")[1], "/")[0] }
	dsn := strings.Replace(first.dsn, address(first), address(first)+","+address(second), 1)
	// Each request gets a new connection.
	s := serve(t, dsn+"&load_balance_hosts=random&fallback_application_name=spread&pool_max_conn_lifetime=50ms")
	harness.Await(t, "both hosts were used", func() bool {
		harness.Check(t, s.insert(items("a", 0, 1)))
		return first.sent.Load() > 0 && second.sent.Load() > 0
	})
	harness.Await(t, "the sessions have their name", func() bool {
		harness.Check(t, s.insert(items("a", 0, 1)))
		return server.SQL("SELECT count(*) FROM pg_stat_activity WHERE application_name = 'spread'") != "0"
	})
}
