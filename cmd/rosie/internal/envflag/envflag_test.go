package envflag

import (
	"testing"

	"github.com/spf13/pflag"
)

func TestTheCommandLineWins(t *testing.T) {
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	typed, inherited, neither := flags.String("typed", "", ""), flags.String("data-dir", "", ""), flags.String("neither", "default", "")
	if err := flags.Parse([]string{"--typed=flag"}); err != nil {
		t.Fatal(err)
	}
	env := map[string]string{"ROSIE_TYPED": "variable", "ROSIE_DATA_DIR": "variable"}
	if err := Apply("serve", flags, func(name string) string { return env[name] }); err != nil {
		t.Fatal(err)
	}
	if *typed != "flag" || *inherited != "variable" || *neither != "default" {
		t.Errorf("got %q, %q, %q", *typed, *inherited, *neither)
	}
}
