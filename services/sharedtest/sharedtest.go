// Package sharedtest finds the outside test suites and data, which are not part of the repository, and ends a test
// that lacks something.
package sharedtest

import (
	"os"
	"path/filepath"
	"testing"
)

// Dir returns the folder that ROSIE_SHARED names, or else "shared" beside the repository. Without it the test ends
// as with [Lacks].
func Dir(t testing.TB) string {
	t.Helper()
	dir := os.Getenv("ROSIE_SHARED")
	if dir == "" {
		dir = filepath.Join("..", "shared")
	}
	if !filepath.IsAbs(dir) {
		dir = filepath.Join(Root(t), dir)
	}
	if _, err := os.Stat(filepath.Join(dir, "w3c")); err != nil {
		Lacks(t, "the shared test suites, which are not in "+dir, "set ROSIE_SHARED to their folder")
	}
	return dir
}

// Lacks skips a test that needs something which this machine does not have. Where CI is "true" it fails the test,
// since CI installs everything. "make test" ends with a list of these messages, so remedy says what to install.
func Lacks(t testing.TB, what, remedy string) {
	t.Helper()
	stop := t.Skipf
	if os.Getenv("CI") == "true" {
		stop = t.Fatalf
	}
	stop("needs %s: %s", what, remedy)
}

// Root returns the top of the repository.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.work")); err == nil {
			return dir
		}
	}
	t.Fatal("the test does not run inside the repository")
	return ""
}
