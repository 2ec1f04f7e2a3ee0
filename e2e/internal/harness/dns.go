package harness

import (
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"golang.org/x/net/dns/dnsmessage"
)

// DNS is a name server on loopback. A name that it has not been told of does not exist.
type DNS struct {
	// wrapper runs a command in a mount namespace of its own, where resolv.conf names only this server.
	wrapper []string

	mutex   sync.Mutex
	codes   map[string]dnsmessage.RCode
	lookups map[string]int
}

// StartDNS returns a server for [Process.DNS]. It ends with the test.
func StartDNS(t testing.TB) *DNS {
	t.Helper()
	// resolv.conf can't name a port, so the address is what tells one test's server from another's.
	host := fmt.Sprintf("127.53.%d.%d", rand.IntN(256), 1+rand.IntN(254))
	config := filepath.Join(t.TempDir(), "resolv.conf")
	if err := os.WriteFile(config, []byte("nameserver "+host+"\noptions attempts:1\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	d := &DNS{
		wrapper: []string{Tool(t, "unshare"), "--mount", "sh", "-c", `"$0" --bind "$1" /etc/resolv.conf && shift && exec "$@"`, Tool(t, "mount"), config},
		codes:   map[string]dnsmessage.RCode{}, lookups: map[string]int{},
	}
	trial := exec.CommandContext(t.Context(), "sh", "-c", ":")
	d.serveTo(trial)
	if err := trial.Run(); err != nil {
		// Many containers forbid this even to root, so CI may skip it too.
		t.Skip("needs a mount namespace and port 53: run as root on Linux")
	}
	socket, err := net.ListenPacket("udp", net.JoinHostPort(host, "53"))
	if err != nil {
		t.Skipf("needs port 53 on a loopback address: %v", err)
	}
	var serving sync.WaitGroup
	serving.Go(func() {
		for packet := make([]byte, 1500); ; {
			n, from, err := socket.ReadFrom(packet)
			if err != nil {
				return
			}
			if reply, err := d.answer(packet[:n]); err == nil {
				_, _ = socket.WriteTo(reply, from)
			}
		}
	})
	t.Cleanup(func() {
		socket.Close()
		serving.Wait()
	})
	return d
}

// Set gives the answer for a name, which ends in a dot. With RCodeSuccess its address is 127.0.0.1.
func (d *DNS) Set(name string, code dnsmessage.RCode) {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	d.codes[name] = code
}

// Lookups returns how often a name's address was asked for.
func (d *DNS) Lookups(name string) int {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	return d.lookups[name]
}

func (d *DNS) answer(packet []byte) ([]byte, error) {
	var request dnsmessage.Message
	if err := request.Unpack(packet); err != nil {
		return nil, err
	}
	d.mutex.Lock()
	defer d.mutex.Unlock()
	reply := dnsmessage.Message{Questions: request.Questions, Header: dnsmessage.Header{
		ID: request.ID, Response: true, Authoritative: true, RCode: dnsmessage.RCodeNameError,
	}}
	for _, question := range request.Questions {
		if code, known := d.codes[question.Name.String()]; known {
			reply.RCode = code
		}
		if question.Type != dnsmessage.TypeA {
			continue
		}
		d.lookups[question.Name.String()]++
		if reply.RCode == dnsmessage.RCodeSuccess {
			reply.Answers = append(reply.Answers, dnsmessage.Resource{
				Header: dnsmessage.ResourceHeader{Name: question.Name, Class: question.Class},
				Body:   &dnsmessage.AResource{A: [4]byte{127, 0, 0, 1}},
			})
		}
	}
	return reply.Pack()
}

// serveTo makes d the only name server of a command that has not started.
func (d *DNS) serveTo(cmd *exec.Cmd) {
	cmd.Path, cmd.Args = d.wrapper[0], append(append([]string{}, d.wrapper...), cmd.Args...)
	// The C library could ask a caching daemon instead.
	cmd.Env = append(cmd.Environ(), "GODEBUG=netdns=go")
}
