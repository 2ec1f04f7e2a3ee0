package operate_test

import (
	"strings"
	"testing"
	"time"

	"golang.org/x/net/dns/dnsmessage"

	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

func TestAServiceIsFoundOnceItsNameIsBack(t *testing.T) {
	t.Parallel()
	const executorName, plannerName = "executor.rosie.test.", "planner.rosie.test."
	dns := harness.StartDNS(t)
	dns.Set(plannerName, dnsmessage.RCodeServerFailure)
	named := func(name string, p *harness.Process) string { return strings.Replace(p.GRPC, "127.0.0.1", name, 1) }
	planner := harness.StartProcess(t, nil, "planner")
	executor := harness.NewProcess(t, nil, "executor", "--data-dir", t.TempDir(), "--strategy", "paper", "--planner", named(plannerName, planner))
	gateway := harness.NewProcess(t, nil, "gateway", "--executor", named(executorName, executor))
	executor.DNS, gateway.DNS = dns, dns
	executor.Start()
	gateway.Launch()

	// With gRPC's own backoff, seven lookups take over half a minute, and the next comes 20 seconds later.
	outlast := func(name string) {
		t.Helper()
		for start := time.Now(); dns.Lookups(name) < 7; time.Sleep(100 * time.Millisecond) {
			if time.Since(start) > 25*time.Second {
				t.Fatalf("%s was looked up only %d times", name, dns.Lookups(name))
			}
		}
		dns.Set(name, dnsmessage.RCodeSuccess)
	}
	outlast(executorName)
	gateway.WaitReady()
	system := harness.Around(t, gateway)
	system.Run("", "update", "INSERT DATA {"+friends+"}").Must()
	// The executor does not look for its planners until it needs one.
	for start := time.Now(); dns.Lookups(plannerName) == 0; {
		if system.Run("", "query", "--timeout", "300ms", "SELECT * { ?a ?p ?b . ?b ?q ?c }").ExitCode == 0 || time.Since(start) > time.Minute {
			t.Fatal("the executor did not look for a planner")
		}
	}
	outlast(plannerName)
	db := gateway.Client()
	for start := time.Now(); askName(t, db) != nil; time.Sleep(100 * time.Millisecond) {
		if time.Since(start) > time.Minute {
			t.Fatal(askName(t, db))
		}
	}
	if n := strings.Count(gateway.Log(), "name has no address"); n != 1 {
		t.Errorf("the gateway logged the missing name %d times, want once", n)
	}
}
