package harness

import (
	"archive/zip"
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/rosie-sparql/rosie/services/sharedtest"
)

// releaseCommit is the last release that wrote storage format 1.
const releaseCommit = "cd721a51b691142f520bdaf7c320ad8019426f6b"

// Release returns the path of that release's rosie, which it builds from the git history unless an earlier run has.
func Release(t testing.TB) string {
	t.Helper()
	root := sharedtest.Root(t)
	path := filepath.Join(root, "bin", "e2e", "rosie-"+releaseCommit[:7])
	if _, err := os.Stat(path); err == nil {
		return path
	}
	archive, err := exec.CommandContext(t.Context(), Tool(t, "git"), "-C", root, "archive", "--format=zip", releaseCommit).Output()
	if err != nil {
		sharedtest.Lacks(t, "the commit "+releaseCommit+" in the git history", "git fetch --unshallow")
	}
	if err := buildArchive(archive, t.TempDir(), path); err != nil {
		t.Fatal("building the release:", err)
	}
	return path
}

func buildArchive(archive []byte, dir, path string) error {
	files, err := zip.NewReader(bytes.NewReader(archive), int64(len(archive)))
	if err != nil {
		return err
	}
	if err := os.CopyFS(dir, files); err != nil {
		return err
	}
	// Another test may be building it too, and must not find half a file.
	built := fmt.Sprint(path, ".", filepath.Base(filepath.Dir(dir)))
	if output, err := exec.Command("go", "build", "-C", dir, "-o", built, "./cmd/rosie").CombinedOutput(); err != nil {
		return fmt.Errorf("%w\n%s", err, output)
	}
	return os.Rename(built, path)
}
