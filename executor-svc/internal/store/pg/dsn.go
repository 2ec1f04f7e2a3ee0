package pg

import (
	"cmp"
	"context"
	"crypto/tls"
	"math/rand/v2"
	"net"
	"net/netip"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/rosie-sparql/rosie/services/fault"
)

// pgx takes each keyword of libpq's that it does not know for a setting, and the server then refuses the connection.
// This file acts on those keywords instead.

// ignoredKeywords tune ways to log in that pgx lacks, or things that make no difference to what is stored or who sees it.
var ignoredKeywords = []string{
	"gsslib", "gssdelegation", "oauth_issuer", "oauth_client_id", "oauth_client_secret", "oauth_scope",
	"scram_client_key", "scram_server_key", "sslcompression", "sslkeylogfile",
}

// refusedKeywords ask for a check that would not be made.
var refusedKeywords = []string{"requirepeer", "requiressl", "sslcrl", "sslcrldir"}

// defaultIdleTime is how long a connection, or the whole cluster, goes without a request before it is left alone.
const defaultIdleTime = 5 * time.Minute

// pgx's error quotes the string, and cannot always find the password in one that is malformed.
var errMalformedDSN = fault.New(fault.Invalid, "the PostgreSQL connection string is malformed or names a file that "+
	"cannot be read; its form is postgres://USER:PASSWORD@HOST:PORT/DATABASE?sslmode=MODE")

// parseDSN reads a connection string as libpq does.
func parseDSN(dsn string) (*pgxpool.Config, error) {
	plain, err := pgconn.ParseConfig(dsn)
	if err != nil {
		return nil, errMalformedDSN
	}
	// Where no host is named, pgx has chosen this machine.
	unnamed := strings.HasPrefix(plain.Host, "/") || plain.Host == "localhost" && strings.Contains(plain.RuntimeParams["hostaddr"], ",")
	if addresses := plain.RuntimeParams["hostaddr"]; addresses != "" && unnamed {
		dsn = withHosts(dsn, addresses)
	}
	settings, err := pgxpool.ParseConfig(dsn)
	if err != nil {
		return nil, errMalformedDSN
	}
	if plain.RuntimeParams["pool_max_conn_idle_time"] == "" {
		settings.MaxConnIdleTime = defaultIdleTime
	}
	conn := settings.ConnConfig
	conn.ConnectTimeout = cmp.Or(conn.ConnectTimeout, 10*time.Second)
	k := keywords{values: conn.RuntimeParams}
	for _, name := range ignoredKeywords {
		k.take(name)
	}
	for _, name := range refusedKeywords {
		if k.take(name) != "" {
			k.fail("has %s, which ROSIE does not support", name)
		}
	}
	if k.choice("gssencmode", "disable", "prefer", "require") == "require" {
		k.fail("has gssencmode=require, but ROSIE encrypts only with TLS; set sslmode instead")
	}
	if k.values["client_encoding"] == "auto" {
		k.take("client_encoding")
	}
	k.values["application_name"] = cmp.Or(k.values["application_name"], k.take("fallback_application_name"), "rosie")
	conn.DialFunc = k.dialer(conn.ConnectTimeout).DialContext
	k.limitTLS(conn)
	k.fixAddresses(conn)
	if k.choice("load_balance_hosts", "disable", "random") == "random" {
		settings.BeforeConnect = shuffleHosts
	}
	return settings, k.err
}

func withHosts(dsn, hosts string) string {
	if strings.HasPrefix(dsn, "postgres://") || strings.HasPrefix(dsn, "postgresql://") {
		// It has a query already, unless a service file gave the addresses.
		if strings.Contains(dsn, "?") {
			return dsn + "&host=" + hosts
		}
		return dsn + "?host=" + hosts
	}
	return dsn + " host=" + hosts
}

// keywords hands out the keywords that pgx has left over, and keeps the first mistake in them.
type keywords struct {
	values map[string]string
	err    error
}

func (k *keywords) fail(format string, args ...any) {
	if k.err == nil {
		k.err = fault.New(fault.Invalid, "the PostgreSQL connection string "+format, args...)
	}
}

// take returns a keyword's value or "", and keeps it from the server.
func (k *keywords) take(name string) string {
	value := k.values[name]
	delete(k.values, name)
	return value
}

func (k *keywords) choice(name string, choices ...string) string {
	value := k.take(name)
	if value != "" && !slices.Contains(choices, value) {
		k.fail("has a %s that is not one of %s", name, strings.Join(choices, ", "))
	}
	return value
}

// number counts a negative one as 0, which stands for the default.
func (k *keywords) number(name string, absent int) int {
	value := strings.TrimSpace(k.take(name))
	if value == "" {
		return absent
	}
	n, err := strconv.ParseInt(value, 10, 32)
	if err != nil {
		k.fail("has a %s that is not a whole number", name)
	}
	return max(int(n), 0)
}

func (k *keywords) dialer(timeout time.Duration) *net.Dialer {
	dialer := &net.Dialer{Timeout: timeout, KeepAlive: -1, KeepAliveConfig: net.KeepAliveConfig{
		Enable:   k.number("keepalives", 1) != 0,
		Idle:     time.Duration(k.number("keepalives_idle", 0)) * time.Second,
		Interval: time.Duration(k.number("keepalives_interval", 0)) * time.Second,
		Count:    k.number("keepalives_count", 0),
	}}
	if milliseconds := k.number("tcp_user_timeout", 0); milliseconds > 0 && runtime.GOOS == "linux" {
		dialer.Control = func(network, _ string, socket syscall.RawConn) error {
			if network == "unix" {
				return nil
			}
			const tcpUserTimeout = 18 // Package syscall has it only for some processors.
			var refused error
			err := socket.Control(func(fd uintptr) {
				refused = syscall.SetsockoptInt(int(fd), syscall.IPPROTO_TCP, tcpUserTimeout, milliseconds)
			})
			return cmp.Or(err, refused)
		}
	}
	return dialer
}

var tlsVersions = map[string]uint16{
	"tlsv1": tls.VersionTLS10, "tlsv1.1": tls.VersionTLS11, "tlsv1.2": tls.VersionTLS12, "tlsv1.3": tls.VersionTLS13,
}

func (k *keywords) limitTLS(conn *pgx.ConnConfig) {
	version := func(name string) uint16 {
		value := strings.ToLower(k.take(name))
		if value != "" && tlsVersions[value] == 0 {
			k.fail("has a %s that is not one of TLSv1, TLSv1.1, TLSv1.2, TLSv1.3", name)
		}
		return tlsVersions[value]
	}
	least, most := version("ssl_min_protocol_version"), version("ssl_max_protocol_version")
	for _, attempt := range slices.Concat(hostsOf(conn)...) {
		if config := attempt.TLSConfig; config != nil {
			config.MinVersion, config.MaxVersion = cmp.Or(least, config.MinVersion), cmp.Or(most, config.MaxVersion)
		}
	}
}

// fixAddresses makes each host mean its hostaddr. The name still serves to check the certificate.
func (k *keywords) fixAddresses(conn *pgx.ConnConfig) {
	list := k.take("hostaddr")
	if list == "" {
		return
	}
	hosts, addresses := hostsOf(conn), strings.Split(list, ",")
	// One host may have been named several times over.
	if len(hosts) != len(addresses) && len(hosts) != 1 {
		k.fail("has %d hosts, and %d in hostaddr", len(hosts), len(addresses))
		return
	}
	fixed := map[string][]string{}
	for i, address := range addresses {
		if address == "" {
			continue
		}
		if _, err := netip.ParseAddr(address); err != nil {
			k.fail("has a hostaddr that is not an IP address")
		}
		host := hosts[min(i, len(hosts)-1)][0]
		fixed[host.Host] = append(fixed[host.Host], net.JoinHostPort(address, strconv.Itoa(int(host.Port))))
	}
	lookUp := conn.LookupFunc
	conn.LookupFunc = func(ctx context.Context, host string) ([]string, error) {
		if addresses := fixed[host]; addresses != nil {
			return slices.Clone(addresses), nil
		}
		return lookUp(ctx, host)
	}
}

// hostsOf returns the attempts for each host, of which there are two if TLS is optional.
func hostsOf(conn *pgx.ConnConfig) (hosts [][]*pgconn.FallbackConfig) {
	first := &pgconn.FallbackConfig{Host: conn.Host, Port: conn.Port, TLSConfig: conn.TLSConfig}
	hosts = append(hosts, []*pgconn.FallbackConfig{first})
	for _, attempt := range conn.Fallbacks {
		if last := &hosts[len(hosts)-1]; (*last)[0].Host == attempt.Host && (*last)[0].Port == attempt.Port {
			*last = append(*last, attempt)
		} else {
			hosts = append(hosts, []*pgconn.FallbackConfig{attempt})
		}
	}
	return hosts
}

// shuffleHosts makes one connection try the hosts, and the addresses of each, in random order.
func shuffleHosts(_ context.Context, conn *pgx.ConnConfig) error {
	attempts := slices.Concat(shuffled(hostsOf(conn))...)
	conn.Host, conn.Port, conn.TLSConfig, conn.Fallbacks = attempts[0].Host, attempts[0].Port, attempts[0].TLSConfig, attempts[1:]
	lookUp := conn.LookupFunc
	conn.LookupFunc = func(ctx context.Context, host string) ([]string, error) {
		addresses, err := lookUp(ctx, host)
		return shuffled(addresses), err
	}
	return nil
}

func shuffled[T any](items []T) []T {
	rand.Shuffle(len(items), func(i, j int) { items[i], items[j] = items[j], items[i] })
	return items
}
