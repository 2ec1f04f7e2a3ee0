package main

import (
	"strings"
	"testing"
)

func TestReport(t *testing.T) {
	for _, c := range []struct {
		args  string
		fails bool
		has   []string
		end   string
	}{
		{"./testdata/sample -run Pass", false, []string{"ok  \t"}, "s\n"},
		{"./testdata/sample -run Pass|Skip", false, []string{"ok  \t"},
			"\nThese tests were skipped:\n\n  needs a tool: install it\n      sample.TestSkip/one\n      sample.TestSkip/two\n"},
		{"./testdata/sample -run Pass|Fail|Skip", true, []string{"--- FAIL: TestFail", "the wrong value"}, "sample.TestSkip/two\n"},
		{"./testdata/sample -run Hang -timeout 100ms", true, []string{"panic: test timed out", "sample.TestHang(", "FAIL\t"}, "s\n"},
		{"./testdata/sample -tags broken", true, []string{"undefined: missing"}, "[build failed]\n"},
	} {
		var out strings.Builder
		err := run(append(strings.Fields(c.args), "-count=1", "-vet=off"), &out)
		got := out.String()
		if (err != nil) != c.fails || !strings.HasSuffix(got, c.end) || strings.Contains(got, "chatter") {
			t.Errorf("%s: got %v and\n%s", c.args, err, got)
		}
		for _, want := range c.has {
			if !strings.Contains(got, want) {
				t.Errorf("%s: %q is not in\n%s", c.args, want, got)
			}
		}
	}
}
