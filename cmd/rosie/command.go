package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/rosie-sparql/rosie/client"
)

// family returns a command that only has others under it.
func family(cmd *cobra.Command, members ...*cobra.Command) *cobra.Command {
	cmd.AddCommand(members...)
	// Cobra would print the help and report success.
	cmd.Args, cmd.RunE = cobra.NoArgs, func(*cobra.Command, []string) error {
		var names []string
		for _, member := range members {
			names = append(names, member.Name())
		}
		return usagef("%s needs one of: %s", cmd.Name(), strings.Join(names, ", "))
	}
	return cmd
}

// calling returns a command that connects to the server and does its work there.
func calling(cmd *cobra.Command, work func(cmd *cobra.Command, db *client.Client, args []string) error) *cobra.Command {
	server := connectionFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		db, err := server.connect()
		if err != nil {
			return err
		}
		defer db.Close()
		return work(cmd, db, args)
	}
	return cmd
}
