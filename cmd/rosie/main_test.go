package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/rosie-sparql/rosie/services/fault"
)

func TestMistakesInTheCommandLine(t *testing.T) {
	for _, c := range []struct{ env, args, want string }{
		{"", "serv", "Did you mean"},
		{"", "serve --prot 1", "unknown flag: --prot"},
		{"", "planner extra", "rosie planner --help"},
		{"", "serve --strategy best", "adaptive, paper, static, sql"},
		{"", "serve --query-memory lots", "such as 64MiB"},
		{"ROSIE_MAX_NESTING=deep", "serve", "ROSIE_MAX_NESTING"},
	} {
		t.Run(c.args, func(t *testing.T) {
			if name, value, ok := strings.Cut(c.env, "="); ok {
				t.Setenv(name, value)
			}
			var stdout, stderr bytes.Buffer
			code := run(t.Context(), strings.Fields(c.args), nil, &stdout, &stderr)
			if code != exitUsage || stdout.Len() > 0 || !strings.Contains(stderr.String(), c.want) {
				t.Errorf("got %d, %q, %q, want %q", code, &stdout, &stderr, c.want)
			}
		})
	}
}

func TestVersionAndCompletion(t *testing.T) {
	for args, want := range map[string]string{"version": "rosie devel (go", "completion bash": "complete ", "__complete ser": "serve\t"} {
		var output bytes.Buffer
		if code := run(t.Context(), strings.Fields(args), nil, &output, &output); code != 0 || !strings.Contains(output.String(), want) {
			t.Errorf("%s: got %d, %.200q", args, code, &output)
		}
	}
}

func TestExitCodes(t *testing.T) {
	interrupted, cancel := context.WithCancel(t.Context())
	cancel()
	if got := exitCode(interrupted, context.Canceled); got != exitInterrupted {
		t.Errorf("after Ctrl-C: got %d", got)
	}
	for err, want := range map[error]int{
		errors.New("anything"):               exitFailure,
		context.Canceled:                     exitFailure, // by someone else, on the server
		usagef("no"):                         exitUsage,
		fault.SyntaxAt(1, 1, "no"):           exitBadInput,
		fault.New(fault.Unavailable, "no"):   exitUnavailable,
		fault.New(fault.Denied, "no"):        exitDenied,
		fault.Limit("max-nesting", "deeper"): exitLimit,
		context.DeadlineExceeded:             exitLimit,
	} {
		if got := exitCode(t.Context(), fmt.Errorf("wrapped: %w", err)); got != want {
			t.Errorf("%v: got %d, want %d", err, got, want)
		}
	}
}

// A row of the manual starts with the flag, its default and the commands that have it.
var flagRow = regexp.MustCompile("(?m)^\\| `--([a-z-]+)` \\|([^|]*)\\|([^|]*)\\|")

func TestTheManualHasEveryServerFlag(t *testing.T) {
	manual, err := os.ReadFile("../../docs/configuration.md")
	if err != nil {
		t.Fatal(err)
	}
	type usage struct{ command, flag string }
	documented := map[usage]string{}
	for _, row := range flagRow.FindAllStringSubmatch(string(manual), -1) {
		for command := range strings.SplitSeq(row[3], ",") {
			documented[usage{strings.TrimSpace(command), row[1]}] = strings.Trim(row[2], " `")
		}
	}
	anyClient := &cobra.Command{Use: "client"}
	connectionFlags(anyClient)
	for _, cmd := range append(serverCommands(), anyClient) {
		cmd.Flags().VisitAll(func(flag *pflag.Flag) {
			if flag.Hidden {
				return
			}
			want := flag.DefValue
			if slices.Contains([]string{"false", "[]"}, want) {
				want = ""
			}
			key := usage{cmd.Name(), flag.Name}
			if got, ok := documented[key]; !ok || got != want {
				t.Errorf("docs/configuration.md needs a row for %s --%s with the default %q", key.command, key.flag, want)
			}
			delete(documented, key)
		})
	}
	for key := range documented {
		t.Errorf("docs/configuration.md has %s --%s, which does not exist", key.command, key.flag)
	}
}

// An error that names a limit must name a flag that the user can set.
func TestEveryLimitIsAFlag(t *testing.T) {
	flags := pflag.NewFlagSet("all", pflag.ContinueOnError)
	for _, cmd := range rootCommand().Commands() {
		flags.AddFlagSet(cmd.Flags())
	}
	limit, seen, root := regexp.MustCompile(`fault\.Limit\("([^"]+)"`), 0, os.DirFS("../..")
	err := fs.WalkDir(root, ".", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return nil // A directory that can't be read holds no source.
		}
		source, err := fs.ReadFile(root, path)
		for _, match := range limit.FindAllSubmatch(source, -1) {
			if seen++; flags.Lookup(string(match[1])) == nil {
				t.Errorf("%s names --%s, which no command has", path, match[1])
			}
		}
		return err
	})
	if err != nil || seen == 0 {
		t.Errorf("found %d limits: %v", seen, err)
	}
}
