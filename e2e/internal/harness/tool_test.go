package harness

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/rosie-sparql/rosie/services/sharedtest"
)

// ending notes how a test would have ended.
type ending struct {
	testing.TB
	how string
}

func (e *ending) Skipf(format string, args ...any)  { e.end("skip: " + fmt.Sprintf(format, args...)) }
func (e *ending) Fatalf(format string, args ...any) { e.end("fail: " + fmt.Sprintf(format, args...)) }

func (e *ending) end(how string) {
	e.how = how
	runtime.Goexit()
}

func TestAMissingToolSkipsExceptInCI(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	usual := offPath
	offPath = nil
	t.Cleanup(func() { offPath = usual })
	for want, use := range map[string]func(testing.TB){
		"needs initdb: apt-get install postgresql":        func(t testing.TB) { StartPrimary(t) },
		"needs pg_basebackup: apt-get install postgresql": func(t testing.TB) { (&Server{t: t}).StartStandby() },
		"needs pgbouncer: apt-get install pgbouncer":      func(t testing.TB) { (&Server{t: t}).StartPgBouncer() },
		"needs python3: apt-get install python3":          func(t testing.TB) { Python(t, "rdflib") },
		"needs psql: apt-get install postgresql":          func(t testing.TB) { Shell(t, "# Not curl.\necho 1 | psql\n") },
	} {
		for ci, outcome := range map[string]string{"": "skip: ", "true": "fail: "} {
			t.Setenv("CI", ci)
			e := &ending{TB: t}
			var running sync.WaitGroup
			running.Go(func() { use(e) })
			running.Wait()
			if e.how != outcome+want {
				t.Errorf("with CI=%q: got %q, want %q", ci, e.how, outcome+want)
			}
		}
	}
}

func TestCIInstallsEveryTool(t *testing.T) {
	script, err := os.ReadFile(filepath.Join(sharedtest.Root(t), ".ci", "run"))
	if err != nil {
		t.Fatal(err)
	}
	words := regexp.MustCompile(`[\w-]+`).FindAllString(string(script), -1)
	for _, name := range slices.AppendSeq(slices.Collect(maps.Values(toolPackages)), maps.Values(modulePackages)) {
		if !slices.Contains(words, name) {
			t.Errorf(".ci/run does not install %s", name)
		}
	}
}

// CI has every tool, so no run there would show a test that fails without one. This reads the tests instead.
func TestNoTestFindsAToolByItself(t *testing.T) {
	root, files, read := sharedtest.Root(t), token.NewFileSet(), 0
	testCode := regexp.MustCompile(`^e2e/.*\.go$|_test\.go$|test/\w+\.go$`)
	err := fs.WalkDir(os.DirFS(root), ".", func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && slices.Contains([]string{".git", "node_modules", "rosie-data"}, entry.Name()):
			return fs.SkipDir
		case !testCode.MatchString(path) || path == "e2e/internal/harness/tool.go" || path == "services/sharedtest/sharedtest.go":
			return nil
		}
		file, err := parser.ParseFile(files, filepath.Join(root, path), nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		read++
		for node := range ast.Preorder(file) {
			if call, ok := node.(*ast.CallExpr); ok && bypassesTool(call) {
				t.Errorf("%s: use harness.Tool or sharedtest.Lacks in place of %s", files.Position(call.Pos()), types.ExprString(call))
			}
		}
		return nil
	})
	if err != nil || read == 0 {
		t.Fatalf("read %d files: %v", read, err)
	}
}

func bypassesTool(call *ast.CallExpr) bool {
	var program ast.Expr
	switch types.ExprString(call.Fun) {
	case "exec.LookPath":
		return true
	case "os.Getenv":
		return types.ExprString(call.Args[0]) == `"CI"`
	case "exec.Command":
		program = call.Args[0]
	case "exec.CommandContext":
		program = call.Args[1]
	default:
		return false
	}
	name, err := strconv.Unquote(types.ExprString(program))
	// A relative path names a script of the repository.
	isScript := strings.Contains(name, "/") && !filepath.IsAbs(name)
	return err == nil && !isScript && !slices.Contains(basePrograms, name)
}
