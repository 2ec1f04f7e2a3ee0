// Command runtests is "go test" with the same arguments, and ends with a list of the skipped tests and their reasons.
// By itself, "go test" says "ok" of a package whose tests were all skipped.
package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"os/exec"
	"path"
	"regexp"
	"slices"
	"strings"
)

func main() {
	if err := run(os.Args[1:], os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "go test:", err)
		os.Exit(1)
	}
}

func run(args []string, out io.Writer) error {
	cmd := exec.Command("go", append([]string{"test", "-json"}, args...)...)
	cmd.Stderr = os.Stderr
	events, err := cmd.StdoutPipe()
	if err != nil {
		return err
	}
	if err := cmd.Start(); err != nil {
		return err
	}
	r := report{out: out, held: map[test][]string{}, skipped: map[string][]string{}}
	for lines := bufio.NewReader(events); err == nil; {
		var line []byte
		line, err = lines.ReadBytes('\n')
		var e event
		if json.Unmarshal(line, &e) != nil {
			e = event{Output: string(line)}
		}
		r.add(e)
	}
	r.listSkipped()
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return errors.Join(err, cmd.Wait())
}

// test names a test or, if Test is empty, a package.
type test struct{ Package, Test string }

// event is a line of "go test -json".
type event struct {
	test
	Action, Output string
}

type report struct {
	out io.Writer
	// held has the output of what is still running, which is shown only if that fails.
	held map[test][]string
	// skipped has the names of the tests that were skipped, by reason.
	skipped map[string][]string
}

// logged matches the first line of a message from a test.
var logged = regexp.MustCompile(`^\s+\S+\.go:\d+: (.*)`)

func (r *report) add(e event) {
	switch {
	case e.Package == "":
		// These are the compiler's messages.
		fmt.Fprint(r.out, e.Output)
	case e.Action == "output" && !strings.HasPrefix(e.Output, "=== "):
		r.held[e.test] = append(r.held[e.test], e.Output)
	case e.Action == "fail":
		r.showFailure(e.test)
	case e.Action == "pass" || e.Action == "skip":
		lines := r.held[e.test]
		delete(r.held, e.test)
		if e.Test == "" && len(lines) > 0 {
			fmt.Fprint(r.out, lines[len(lines)-1])
		} else if e.Action == "skip" {
			reason := lastMessage(lines)
			r.skipped[reason] = append(r.skipped[reason], path.Base(e.Package)+"."+e.Test)
		}
	}
}

func (r *report) showFailure(failed test) {
	if failed.Test == "" {
		// A panic or a timeout ends a package without ending its tests, one of which has the stack traces.
		for other := range r.held {
			if other.Package == failed.Package && other != failed {
				r.showFailure(other)
			}
		}
	}
	fmt.Fprint(r.out, strings.Join(r.held[failed], ""))
	delete(r.held, failed)
}

func lastMessage(lines []string) string {
	for _, line := range slices.Backward(lines) {
		if match := logged.FindStringSubmatch(line); match != nil && match[1] != "" {
			return match[1]
		}
	}
	return "no reason given"
}

func (r *report) listSkipped() {
	if len(r.skipped) == 0 {
		return
	}
	fmt.Fprintln(r.out, "\nThese tests were skipped:")
	for _, reason := range slices.Sorted(maps.Keys(r.skipped)) {
		fmt.Fprintf(r.out, "\n  %s\n", reason)
		for _, name := range slices.Sorted(slices.Values(r.skipped[reason])) {
			fmt.Fprintf(r.out, "      %s\n", name)
		}
	}
}
