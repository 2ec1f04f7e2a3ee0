// Package harness runs the real rosie binary for end-to-end tests.
//
//	system := harness.Start(t, harness.Options{Split: true, Replicas: 2, Flags: []string{"--strategy", "paper"}})
//	system.Run("", "load", "data.ttl").Must()
//	system.Planners[0].Kill()
//	result, err := system.Client().Query(ctx, request)
//
// Every process ends with its test, and a test that fails prints their logs. With ROSIE_TEST_POSTGRES set to a DSN,
// each system gets a new schema on that server in place of a PostgreSQL of its own.
package harness

import (
	"cmp"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/client"
)

// Options says what system to start. The zero value is "rosie serve" with its defaults.
type Options struct {
	// Split runs the gateway, the planner and the executor as separate processes.
	Split bool
	// Replicas is how many there are of each, when split. Zero means one.
	Replicas int
	// Flags go to each command that has them. Only the first gateway gets --load.
	Flags []string
	// Env has further variables for every process, as NAME=VALUE.
	Env []string
	// Postgres is the DSN of the database to use, if the test has its own.
	Postgres string
	// Embedded ignores ROSIE_TEST_POSTGRES, for a test that kills the database or needs its files.
	Embedded bool
}

// System is a running ROSIE. Unless it is split, the three lists hold the same one process.
type System struct {
	Gateways, Planners, Executors []*Process
	Postgres                      *Postgres

	t testing.TB
}

// Start returns a system that is ready.
func Start(t testing.TB, options Options) *System {
	t.Helper()
	s := &System{t: t}
	dsn := options.Postgres
	if dsn == "" && !options.Embedded {
		dsn = os.Getenv("ROSIE_TEST_POSTGRES")
	}
	var storage []string
	switch {
	case dsn != "":
		s.Postgres = borrowPostgres(t, dsn)
	case options.Split:
		s.Postgres = StartPostgres(t)
	default:
		s.Postgres = &Postgres{Schema: "rosie", DataDir: t.TempDir(), t: t}
		storage = []string{"--data-dir", s.Postgres.DataDir}
	}
	if storage == nil {
		storage = []string{"--postgres", s.Postgres.DSN, "--schema", s.Postgres.Schema}
	}

	if !options.Split {
		all := []*Process{StartProcess(t, options.Env, slices.Concat([]string{"serve"}, storage, options.Flags)...)}
		s.Gateways, s.Planners, s.Executors = all, all, all
		if s.Postgres.DSN == "" {
			s.Postgres.DSN, s.Postgres.owner = embeddedDSN(t, all[0]), all[0]
		}
		return s
	}
	flags := share(t, options.Flags)
	replicate := func(command string, wiring ...string) (replicas []*Process) {
		for i := range cmp.Or(options.Replicas, 1) {
			args := append([]string{command}, wiring...)
			for _, flag := range flags[command] {
				if i == 0 || flagName(flag[0]) != "--load" {
					args = append(args, flag...)
				}
			}
			replicas = append(replicas, StartProcess(t, options.Env, args...))
		}
		return replicas
	}
	s.Planners = replicate("planner")
	s.Executors = replicate("executor", append(storage, "--planner", addresses(s.Planners))...)
	s.Gateways = replicate("gateway", "--executor", addresses(s.Executors))
	return s
}

// Around returns the system of a "rosie serve" that the test started itself. It has no Postgres.
func Around(t testing.TB, serve *Process) *System {
	all := []*Process{serve}
	return &System{Gateways: all, Planners: all, Executors: all, t: t}
}

// URL returns the first gateway's HTTP address, as "http://127.0.0.1:PORT".
func (s *System) URL() string { return s.Gateways[0].URL() }

// Client returns a client of the first gateway.
func (s *System) Client(options ...client.Option) *client.Client {
	s.t.Helper()
	return s.Gateways[0].Client(options...)
}

// Run runs a client command, such as "query", against the first gateway.
func (s *System) Run(stdin string, args ...string) Result {
	s.t.Helper()
	return Run(s.t, []string{"ROSIE_ADDR=" + s.Gateways[0].GRPC}, stdin, args...)
}

func addresses(replicas []*Process) string {
	var list []string
	for _, p := range replicas {
		list = append(list, p.GRPC)
	}
	return strings.Join(list, ",")
}

func flagName(arg string) string {
	name, _, _ := strings.Cut(arg, "=")
	return name
}

// share gives each service the flags, with their values, that its help lists.
func share(t testing.TB, args []string) map[string][][]string {
	t.Helper()
	help := map[string]string{}
	for _, command := range []string{"gateway", "planner", "executor"} {
		_, help[command], _ = strings.Cut(Run(t, nil, "", command, "--help").Must(), "\nFlags:\n")
	}
	shares := map[string][][]string{}
	for len(args) > 0 {
		size := 1
		if len(args) > 1 && !strings.HasPrefix(args[1], "--") {
			size = 2
		}
		known := false
		for command, text := range help {
			if strings.Contains(text, "   "+flagName(args[0])+" ") {
				shares[command], known = append(shares[command], args[:size]), true
			}
		}
		if !known {
			t.Fatalf("no service has the flag %s", args[0])
		}
		args = args[size:]
	}
	return shares
}
