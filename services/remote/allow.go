package remote

import (
	"cmp"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"syscall"
	"time"

	"github.com/rosie-sparql/rosie/services/fault"
)

// rule allows a host, or with a leading "*" the hosts that end as it does. No port means the scheme's own.
type rule struct{ host, port string }

func parseRule(text string) (rule, error) {
	u, err := url.Parse("//" + strings.ToLower(text))
	if err != nil || u.Hostname() == "" || u.Host != strings.ToLower(text) ||
		u.Hostname() != "*" && strings.Contains(strings.TrimPrefix(text, "*."), "*") {
		return rule{}, fmt.Errorf("the allowed host %q is not HOST, HOST:PORT, *.DOMAIN or *", text)
	}
	return rule{u.Hostname(), u.Port()}, nil
}

func (r rule) matches(u *url.URL) bool {
	standard := map[string]string{"http": "80", "https": "443"}[u.Scheme]
	if r != (rule{host: "*"}) && cmp.Or(r.port, standard) != cmp.Or(u.Port(), standard) {
		return false
	}
	host := strings.ToLower(u.Hostname())
	ending, wildcard := strings.CutPrefix(r.host, "*")
	return host == r.host || wildcard && strings.HasSuffix(host, ending)
}

// guard checks each request, and so each redirect, as it is about to be sent.
type guard struct {
	rules []rule
	// public connects only to public addresses. It serves the hosts that only a wildcard allows, since anyone may
	// point such a name into the operator's network.
	direct, public *http.Transport
}

func newGuard(rules []rule) *guard {
	transport := func(dialer *net.Dialer) *http.Transport {
		return &http.Transport{
			Proxy: http.ProxyFromEnvironment, DialContext: dialer.DialContext, ForceAttemptHTTP2: true,
			MaxIdleConns: 64, IdleConnTimeout: 30 * time.Second, MaxResponseHeaderBytes: 1 << 20,
		}
	}
	return &guard{rules: rules, direct: transport(&net.Dialer{}), public: transport(&net.Dialer{
		Control: func(_, address string, _ syscall.RawConn) error {
			if target, err := netip.ParseAddrPort(address); err != nil || !isPublic(target.Addr()) {
				return errPrivate
			}
			return nil
		},
	})}
}

var (
	errPrivate  = fault.New(fault.Denied, "a host with a private address must be allowed by name (--%s)", allowSetting)
	sharedSpace = netip.MustParsePrefix("100.64.0.0/10")
)

func isPublic(address netip.Addr) bool {
	address = address.Unmap()
	return address.IsGlobalUnicast() && !address.IsPrivate() && !sharedSpace.Contains(address)
}

func (g *guard) RoundTrip(request *http.Request) (*http.Response, error) {
	transport, err := g.choose(request)
	if err != nil {
		return nil, err
	}
	return transport.RoundTrip(request)
}

func (g *guard) choose(request *http.Request) (*http.Transport, error) {
	u := request.URL
	if u.Scheme != "http" && u.Scheme != "https" {
		return nil, fault.New(fault.Denied, "only http and https can be fetched, not %.20q", u.Scheme)
	}
	wildcard := false
	for _, r := range g.rules {
		if r.matches(u) {
			if !strings.HasPrefix(r.host, "*") {
				return g.direct, nil
			}
			wildcard = true
		}
	}
	if !wildcard {
		return nil, fault.New(fault.Denied, "the host %.200q is not allowed (--%s)", u.Host, allowSetting)
	}
	if address, err := netip.ParseAddr(u.Hostname()); err == nil && !isPublic(address) {
		return nil, errPrivate
	}
	// A proxy may well be private, and resolves the name itself.
	if proxy, _ := g.direct.Proxy(request); proxy != nil {
		return g.direct, nil
	}
	return g.public, nil
}
