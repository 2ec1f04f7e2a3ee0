package release_test

import (
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	"github.com/rosie-sparql/rosie/services/sharedtest"
)

const module, version = "github.com/rosie-sparql/rosie", "v0.0.1"

func run(t *testing.T, dir string, env []string, program string, args ...string) string {
	t.Helper()
	var stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), harness.Tool(t, program), args...)
	cmd.Dir, cmd.Env, cmd.Stderr = dir, append(os.Environ(), env...), &stderr
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s%s", program, args, err, output, &stderr)
	}
	return strings.TrimSpace(string(output))
}

// install tags the files of the checkout in a new repository, and has "go install" take that for the module's home.
func install(t *testing.T) string {
	root, repository, home := sharedtest.Root(t), t.TempDir(), t.TempDir()
	git := []string{"GIT_CONFIG_GLOBAL=" + os.DevNull, "GIT_DIR=" + repository, "GIT_WORK_TREE=" + root}
	run(t, repository, git[:1], "git", "init", "--bare")
	run(t, root, git, "git", "add", "--all")
	run(t, root, git, "git", "-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "--message", "Release")
	run(t, root, git, "git", "tag", version)

	// The real module cache serves the dependencies, and must not learn of this made-up version.
	run(t, root, []string{"GOWORK=off"}, "go", "mod", "download")
	cache := run(t, root, nil, "go", "env", "GOMODCACHE")
	run(t, home, []string{
		"GOBIN=" + home, "GOMODCACHE=" + filepath.Join(home, "modules"), "GOPROXY=file://" + filepath.Join(cache, "cache", "download"),
		"GOSUMDB=off", "GOPRIVATE=" + module, "GONOPROXY=" + module, "GIT_ALLOW_PROTOCOL=file",
		"GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=url.file://" + repository + ".insteadOf", "GIT_CONFIG_VALUE_0=https://" + module,
	}, "go", "install", "-trimpath", "-modcacherw", module+"/cmd/rosie@"+version)
	return filepath.Join(home, "rosie")
}

func TestGoInstall(t *testing.T) {
	t.Setenv("ROSIE_TEST_BINARY", install(t))
	t.Chdir(t.TempDir())
	if got := harness.Run(t, nil, "", "version").Must(); !strings.HasPrefix(got, "rosie "+version+" ") {
		t.Errorf("the version is %q, want %s", got, version)
	}
	data := "PREFIX : <urn:> :io :orbits :jupiter . :jupiter :orbits :sun . :sun :name 'Sol' ."
	if err := os.WriteFile("data.ttl", []byte(data), 0o600); err != nil {
		t.Fatal(err)
	}
	system := harness.Start(t, harness.Options{Embedded: true, Flags: []string{"--load", "data.ttl"}})
	query := "PREFIX : <urn:> SELECT ?moon ?name { ?moon :orbits ?planet . ?planet :orbits ?star . ?star :name ?name }"
	if got, want := system.Run("", "query", "--format", "csv", query).Must(), "moon,name\r\nurn:io,Sol\r\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	response, err := http.Get(system.URL())
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if page, err := io.ReadAll(response.Body); err != nil || response.StatusCode != http.StatusOK || !strings.Contains(string(page), "<script") {
		t.Errorf("the console is not in the binary: %s, %v, %.200s", response.Status, err, page)
	}
}
