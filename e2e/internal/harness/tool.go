package harness

import (
	"os"
	"os/exec"
	"testing"
)

// Tool returns the path of a program that the test needs. Without it the test ends as with [Lacks].
func Tool(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Lacks(t, name)
	}
	return path
}

// Lacks skips a test that needs something which is not installed, or fails it where CI is "true".
func Lacks(t testing.TB, what string) {
	t.Helper()
	stop := t.Skipf
	if os.Getenv("CI") == "true" {
		stop = t.Fatalf
	}
	stop("this test needs %s; .ci/run installs it", what)
}
