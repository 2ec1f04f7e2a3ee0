// Package sharedtest finds the outside test suites and data, which are not part of the repository.
package sharedtest

import (
	"os"
	"path/filepath"
	"testing"
)

// Dir returns the folder that ROSIE_SHARED names, or else "shared" beside the repository. Without it the test is
// skipped, or fails where CI is "true".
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
		stop := t.Skipf
		if os.Getenv("CI") == "true" {
			stop = t.Fatalf
		}
		stop("the shared test suites are not in %s; set ROSIE_SHARED to their folder", dir)
	}
	return dir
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
