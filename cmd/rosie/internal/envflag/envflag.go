// Package envflag lets environment variables stand in for flags.
package envflag

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/pflag"
)

// Apply sets each flag that the command line left out from its variable, unless that is empty.
// The variable of --data-dir is ROSIE_DATA_DIR.
func Apply(flags *pflag.FlagSet, getenv func(string) string) error {
	var errs []error
	flags.VisitAll(func(flag *pflag.Flag) {
		// ROSIE_VERSION is too likely to be some script's own.
		if flag.Changed || flag.Name == "help" || flag.Name == "version" {
			return
		}
		name := "ROSIE_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
		if value := getenv(name); value != "" {
			if err := flags.Set(flag.Name, value); err != nil {
				errs = append(errs, fmt.Errorf("%s: %w", name, err))
			}
		}
	})
	return errors.Join(errs...)
}
