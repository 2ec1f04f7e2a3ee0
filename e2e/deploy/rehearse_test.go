package deploy_test

import (
	"net"
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

// container is one run of rosie, as a manifest describes it.
type container struct {
	args, env []string
	// hosts are the names by which others reach its gRPC port, as NAME:PORT.
	hosts []string
	// probes are the URLs that must answer 200, with "pod" as the host.
	probes []string
}

func (c container) flag(name string) string {
	for _, arg := range c.args {
		if value, ok := strings.CutPrefix(arg, "--"+name+"="); ok {
			return value
		}
	}
	return ""
}

// rehearse starts the containers on this machine with their own arguments and variables, and returns the gateway.
// It changes only what a network of containers would provide: free ports stand in for the fixed ones and for
// the services' names, and the places in elsewhere, which are old and new in turn, for the database and the mounts.
func rehearse(t *testing.T, containers []container, elsewhere ...string) *harness.Process {
	t.Helper()
	processes := make([]*harness.Process, len(containers))
	var gateway *harness.Process
	for i, c := range containers {
		if c.args[0] == "migrate" {
			continue
		}
		p := harness.NewProcess(t, nil, c.args...)
		for _, host := range c.hosts {
			elsewhere = append(elsewhere, "="+host, "="+p.GRPC)
		}
		for flag, address := range map[string]string{"http": p.HTTP, "grpc": p.GRPC, "metrics": harness.FreeAddress(t)} {
			if flag == "metrics" && c.flag(flag) == "" {
				continue
			}
			if !strings.HasPrefix(c.flag(flag), ":") {
				t.Fatalf("rosie %q can't be reached from outside its container", c.args)
			}
			_, port, _ := net.SplitHostPort(address)
			elsewhere = append(elsewhere, "--"+flag+"="+c.flag(flag), "--"+flag+"=:"+port)
			for j := range c.probes {
				c.probes[j] = strings.Replace(c.probes[j], "//pod"+c.flag(flag)+"/", "//"+address+"/", 1)
			}
		}
		if processes[i] = p; c.args[0] == "gateway" {
			gateway = p
		}
	}
	replacer := strings.NewReplacer(elsewhere...)
	moved := func(texts []string) []string {
		texts = slices.Clone(texts)
		for i := range texts {
			texts[i] = replacer.Replace(texts[i])
		}
		return texts
	}
	for i, c := range containers {
		if p := processes[i]; p == nil {
			harness.Run(t, moved(c.env), "", c.args...).Must()
		} else {
			p.Args, p.Env = moved(c.args), moved(c.env)
			for _, flag := range []string{"executor", "planner"} {
				if target := (container{args: p.Args}).flag(flag); target != "" && !strings.HasPrefix(target, "127.0.0.1:") {
					t.Fatalf("--%s=%s names no service", flag, target)
				}
			}
			p.Launch()
		}
	}
	for i, p := range processes {
		if p == nil {
			continue
		}
		p.WaitReady()
		for _, probe := range containers[i].probes {
			if strings.Contains(probe, "//pod") || !harness.Probe(probe) {
				t.Errorf("rosie %s fails the probe %s", p.Args[0], probe)
			}
		}
	}
	return gateway
}

// checkVariables finds a misspelt variable, which rosie would ignore.
func checkVariables(t *testing.T, c container) {
	t.Helper()
	help := harness.Run(t, nil, "", c.args[0], "--help").Must()
	if c.args[0] == "migrate" { // It shares the executor's ConfigMap.
		help = harness.Run(t, nil, "", "executor", "--help").Must()
	}
	for _, variable := range c.env {
		name, _, _ := strings.Cut(variable, "=")
		if flag, ok := strings.CutPrefix(name, "ROSIE_"); ok && !strings.Contains(help, "  --"+strings.ToLower(strings.ReplaceAll(flag, "_", "-"))+" ") {
			t.Errorf("rosie %s has no flag for %s", c.args[0], name)
		}
	}
}

// checkWorks writes and joins through all three services, and is refused without the key.
func checkWorks(t *testing.T, gateway *harness.Process, key string, options ...client.Option) {
	t.Helper()
	insert := client.Request{Text: `INSERT DATA { <x:a> <x:knows> <x:b> . <x:b> <x:name> "B" }`}
	if _, err := gateway.Client(options...).Update(t.Context(), insert); status.Code(err) != codes.Unauthenticated {
		t.Errorf("with no key: got %v", err)
	}
	db := gateway.Client(append(options, client.WithKey(key))...)
	if _, err := db.Update(t.Context(), insert); err != nil {
		t.Fatal(err)
	}
	result, err := db.Query(t.Context(), client.Request{Text: "SELECT ?name { <x:a> <x:knows> ?b . ?b <x:name> ?name }"})
	if err != nil {
		t.Fatal(err)
	}
	var names []string
	for row, err := range result.Rows() {
		if err != nil {
			t.Fatal(err)
		}
		names = append(names, row.Get("name").Value)
	}
	if !slices.Equal(names, []string{"B"}) {
		t.Errorf("got %q, want B", names)
	}
}
