package console_test

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	"github.com/rosie-sparql/rosie/services/sharedtest"
)

func TestDemo(t *testing.T) {
	t.Parallel()
	demo := exec.CommandContext(t.Context(), "examples/sample/demo.sh", harness.Binary(t))
	demo.Dir = sharedtest.Root(t)
	demo.Env = append(os.Environ(), "ROSIE_POSTGRES=not for the demo")
	output, err := demo.CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	words := strings.Join(strings.Fields(string(output)), " ")
	answer := `"Dunes" :Coast :pump2 14 103 "Harbour" :Coast :pump9 11 104 "Lighthouse" :Coast :pump19 8 102 "Quarry" :Hills :pump13 6 104 ==`
	if !strings.Contains(words, answer) {
		t.Errorf("the answer is not %s:\n%s", answer, output)
	}
	if orders := regexp.MustCompile(`replanned +(T.*T\d) +→ +(T.*)`).FindStringSubmatch(string(output)); orders == nil || orders[1] == orders[2] {
		t.Errorf("no order was changed:\n%s", output)
	}
}
