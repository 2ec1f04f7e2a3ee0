// Package access authenticates the gateway's callers by their keys, and checks what each may do. It also checks the Origin
// and Host headers of browsers.
package access

import (
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"net"
	"net/http"
	"slices"
	"strings"

	"github.com/rosie-sparql/rosie/services/fresh"
)

// Config says who may do what. With no keys and without AnonymousRead, whoever can connect may do anything.
type Config struct {
	// ReadKeys and WriteKeys are bearer keys. A write key can also read [read-key, write-key].
	ReadKeys, WriteKeys []string
	// AnonymousRead lets a caller with no key read, and only read [anonymous-read].
	AnonymousRead bool
	// ReadOnly refuses every write, whatever the key [read-only].
	ReadOnly bool
	// AllowUnauthenticated permits listening beyond loopback with no keys [allow-unauthenticated].
	AllowUnauthenticated bool
	// AllowOrigins lists the origins, as SCHEME://HOST[:PORT], whose web pages may call the gateway.
	// "*" lets any page read [allow-origin].
	AllowOrigins []string
	// AllowHosts lists the names, beside localhost, that the Host header may have [allow-host].
	AllowHosts []string
}

type digest = [sha256.Size]byte

// Policy applies a Config.
type Policy struct {
	config              Config
	readKeys, writeKeys []digest
	stored              *fresh.Cache[StoredKey]
	// open is whether no caller is asked for a key.
	open        bool
	onLoopback  bool
	crossOrigin *http.CrossOriginProtection
}

// New returns the policy of a gateway that listens at two addresses.
func New(config Config, httpAddress, grpcAddress net.Addr) (*Policy, error) {
	p := &Policy{config: config, onLoopback: isLocal(httpAddress), crossOrigin: http.NewCrossOriginProtection()}
	var err error
	if p.readKeys, err = digests("read-key", config.ReadKeys); err != nil {
		return nil, err
	}
	if p.writeKeys, err = digests("write-key", config.WriteKeys); err != nil {
		return nil, err
	}
	p.open = len(p.readKeys)+len(p.writeKeys) == 0 && !config.AnonymousRead
	for _, address := range []net.Addr{httpAddress, grpcAddress} {
		if p.open && !isLocal(address) && !config.AllowUnauthenticated {
			return nil, fmt.Errorf("%s can be reached from other machines and no key is set; "+
				"use --write-key, --read-key or --anonymous-read, or else --allow-unauthenticated", address)
		}
	}
	for _, origin := range config.AllowOrigins {
		if origin == "*" {
			continue
		}
		if strings.Contains(origin, "*") {
			return nil, fmt.Errorf("--allow-origin: %q must be one origin, or * alone", origin)
		}
		if err := p.crossOrigin.AddTrustedOrigin(strings.ToLower(origin)); err != nil {
			return nil, fmt.Errorf("--allow-origin: %w", err)
		}
	}
	return p, nil
}

// digests lets keys be compared in a time that does not depend even on their length.
func digests(flag string, keys []string) ([]digest, error) {
	out := make([]digest, len(keys))
	for i, key := range keys {
		if key == "" || strings.ContainsFunc(key, func(r rune) bool { return r <= ' ' || r > '~' }) {
			return nil, fmt.Errorf("--%s: key %d is empty, or has a space or a character outside ASCII", flag, i+1)
		}
		out[i] = sha256.Sum256([]byte(key))
	}
	return out, nil
}

// numberOf returns the place of a key in a list, counted from 1, or 0.
func numberOf(keys []digest, given digest) (number int) {
	for i := range keys {
		number = subtle.ConstantTimeSelect(subtle.ConstantTimeCompare(keys[i][:], given[:]), i+1, number)
	}
	return number
}

func isLocal(address net.Addr) bool {
	tcp, ok := address.(*net.TCPAddr)
	return !ok || tcp.IP.IsLoopback()
}

// Origins returns the origins for CORS.
func (p *Policy) Origins() []string { return slices.Clone(p.config.AllowOrigins) }

// ReadOnly reports whether every write is refused.
func (p *Policy) ReadOnly() bool { return p.config.ReadOnly }
