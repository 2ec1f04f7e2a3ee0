package harness

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/rosie-sparql/rosie/services/sharedtest"
)

var built struct {
	sync.Once
	path string
	err  error
}

// Binary returns the path of rosie, built from this checkout, or the one that ROSIE_TEST_BINARY names.
func Binary(t testing.TB) string {
	t.Helper()
	if path := os.Getenv("ROSIE_TEST_BINARY"); path != "" {
		return path
	}
	root := sharedtest.Root(t)
	built.Do(func() { built.path, built.err = build(root) })
	if built.err != nil {
		t.Fatal(built.err)
	}
	return built.path
}

// build uses one place for all test packages, which take turns, so that only the first has to link.
func build(root string) (string, error) {
	dir := filepath.Join(root, "bin", "e2e")
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return "", err
	}
	lock, err := os.Open(dir)
	if err != nil {
		return "", err
	}
	defer lock.Close()
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return "", err
	}
	path := filepath.Join(dir, "rosie")
	if output, err := exec.Command("go", "build", "-C", root, "-o", path, "./cmd/rosie").CombinedOutput(); err != nil {
		return "", fmt.Errorf("building rosie: %w\n%s", err, output)
	}
	return path, nil
}

// Command returns rosie with these arguments, not yet started. It has the variables in env, and none of the test's
// own that would configure it.
func Command(ctx context.Context, t testing.TB, env []string, args ...string) *exec.Cmd {
	t.Helper()
	cmd := exec.CommandContext(ctx, Binary(t), args...)
	cmd.Env = append(slices.DeleteFunc(os.Environ(), func(variable string) bool {
		return strings.HasPrefix(variable, "ROSIE_") || strings.HasPrefix(variable, "OTEL_")
	}), env...)
	cmd.SysProcAttr = endWithParent()
	return cmd
}

// Result is what a command did.
type Result struct {
	Stdout, Stderr string
	ExitCode       int

	t    testing.TB
	args []string
}

// Run runs rosie to its end.
func Run(t testing.TB, env []string, stdin string, args ...string) Result {
	t.Helper()
	var stdout, stderr bytes.Buffer
	cmd := Command(t.Context(), t, env, args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(stdin), &stdout, &stderr
	if err := cmd.Run(); err != nil && !errors.As(err, new(*exec.ExitError)) {
		t.Fatal(err)
	}
	return Result{Stdout: stdout.String(), Stderr: stderr.String(), ExitCode: cmd.ProcessState.ExitCode(), t: t, args: args}
}

// Must returns the standard output of a command that succeeded, and ends the test otherwise.
func (r Result) Must() string {
	r.t.Helper()
	if r.ExitCode != 0 {
		r.t.Fatalf("rosie %q ended with %d: %s", r.args, r.ExitCode, r.Stderr)
	}
	return r.Stdout
}
