package operate_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

const friends = `<x:a> <x:knows> <x:b> . <x:b> <x:name> "B" .`

// askName runs a join, which needs all three services, and checks its answer on friends.
func askName(t *testing.T, db *client.Client) error {
	result, err := db.Query(t.Context(), client.Request{Text: "SELECT ?name { <x:a> <x:knows> ?b . ?b <x:name> ?name }"})
	if err != nil {
		return err
	}
	var names string
	for row, err := range result.Rows() {
		if err != nil {
			return err
		}
		names += row.Get("name").Value
	}
	if names != "B" {
		return errors.New("the answer is " + names)
	}
	return nil
}

func friendsFile(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "my friends, all.ttl")
	harness.Check(t, os.WriteFile(path, []byte(friends), 0o600))
	return path
}

func TestServeKeepsItsData(t *testing.T) {
	t.Parallel()
	system := harness.Start(t, harness.Options{Embedded: true, Flags: []string{"--load", friendsFile(t)}})
	serve, dir := system.Gateways[0], system.Postgres.DataDir
	harness.Check(t, askName(t, system.Client()))

	second := harness.Run(t, nil, "", "serve", "--data-dir", dir, "--http", harness.FreeAddress(t), "--grpc", harness.FreeAddress(t))
	if second.ExitCode != 1 || !strings.Contains(second.Stderr, "in use by another ROSIE") {
		t.Errorf("a second serve: %d, %s", second.ExitCode, second.Stderr)
	}

	serve.Args = []string{"serve", "--data-dir", dir}
	serve.Kill()
	serve.Start()
	harness.Check(t, askName(t, system.Client()))
	serve.Stop()
	if _, err := os.Stat(filepath.Join(dir, "postgres", "postmaster.pid")); err == nil {
		t.Error("PostgreSQL was not shut down")
	}
}

func TestRefusesToStart(t *testing.T) {
	t.Parallel()
	dir, taken := filepath.Join(t.TempDir(), "data"), harness.StartProcess(t, nil, "planner").GRPC
	for args, want := range map[string]string{
		"serve --http :0":                        "--allow-unauthenticated",
		"gateway --grpc 0.0.0.0:0":               "--allow-unauthenticated",
		"executor --grpc :0":                     "--service-secret",
		"planner --grpc :0":                      "--service-secret",
		"planner --grpc :0 --service-secret=":    "empty",
		"planner --service-ca ca.crt":            "go together",
		"serve --tls-cert tls.crt":               "go together",
		"serve --tls-cert none --tls-key none":   "no such file",
		"serve --postgres host=/none":            "not both",
		"serve --connections 0":                  "--connections",
		"planner --bound-scale NaN":              "--bound-scale",
		"serve --load none.ttl":                  "none.ttl",
		"serve data.ttl":                         "--load",
		"serve --http 7400":                      "HOST:PORT",
		"serve --grpc " + taken:                  "is in use",
		"gateway --executor http://127.0.0.1:1/": "HOST:PORT",
	} {
		env := []string{"ROSIE_DATA_DIR=" + dir, "ROSIE_HTTP=127.0.0.1:0", "ROSIE_GRPC=127.0.0.1:0", "ROSIE_EXECUTOR=" + taken, "ROSIE_PLANNER=" + taken}
		if got := harness.Run(t, env, "", strings.Fields(args)...); got.ExitCode != 2 || !strings.Contains(got.Stderr, want) {
			t.Errorf("%s: got %d, %q, want %q", args, got.ExitCode, got.Stderr, want)
		}
	}
	if _, err := os.Stat(dir); err == nil {
		t.Error("a refused command made its data directory")
	}
}
