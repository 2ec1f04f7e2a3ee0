// Package envflag lets environment variables stand in for flags.
package envflag

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/pflag"
)

// Shared returns the variable that sets a flag in every command that has it: ROSIE_DATA_DIR for --data-dir.
func Shared(flag string) string { return "ROSIE_" + upper(flag) }

// Own returns the variable that sets a flag in one command: ROSIE_LOAD__GRAPH for "load --graph". With a single
// underscore, "query --timeout" would get the variable of the server's --query-timeout.
func Own(command, flag string) string { return "ROSIE_" + upper(command) + "__" + upper(flag) }

func upper(name string) string { return strings.ToUpper(strings.ReplaceAll(name, "-", "_")) }

// Apply sets each flag that the command line left out from the command's own variable, or else from the shared one.
// An empty variable counts as unset.
func Apply(command string, flags *pflag.FlagSet, getenv func(string) string) error {
	var errs []error
	flags.VisitAll(func(flag *pflag.Flag) {
		// ROSIE_VERSION is too likely to be some script's own.
		if flag.Changed || flag.Name == "help" || flag.Name == "version" {
			return
		}
		name := Own(command, flag.Name)
		if getenv(name) == "" {
			name = Shared(flag.Name)
		}
		if value := getenv(name); value != "" {
			err := errors.Join(flags.Set(flag.Name, value), flags.SetAnnotation(flag.Name, source, []string{name}))
			if err != nil {
				errs = append(errs, fmt.Errorf("%s: %w", name, err))
			}
		}
	})
	return errors.Join(errs...)
}

const source = "envflag.source"

// Source returns the variable from which Apply has set a flag, or "".
func Source(flag *pflag.Flag) string { return strings.Join(flag.Annotations[source], "") }
