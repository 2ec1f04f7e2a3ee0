package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/cmd/rosie/internal/display"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

func queriesCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "queries",
		Short: "List the running queries",
		Long:  "List the queries, updates, loads and dumps that run or wait on one gateway. It takes a write key.",
		Example: `  rosie queries
  rosie queries --format json`,
		Args: cobra.NoArgs,
	}
	connection := connectionFlags(cmd)
	format := cmd.Flags().String("format", tableFormat, "the `FORMAT`: table, or json with more of each text")
	completeWith(cmd, "format", tableFormat, "json")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *format != tableFormat && *format != "json" {
			return usagef("--format is %q, but should be table or json", *format)
		}
		db, err := connection.connect()
		if err != nil {
			return err
		}
		defer db.Close()
		list, err := db.Stub().ListQueries(cmd.Context(), &rosiev1.ListQueriesRequest{})
		if err != nil {
			return stubError{status.Convert(err)}
		}
		out := display.Guard(cmd.OutOrStdout())
		if *format == "json" {
			_, err = fmt.Fprintln(out, protojson.MarshalOptions{Multiline: true, EmitDefaultValues: true}.Format(list))
			return err
		}
		table := display.NewTable(out, "id", "kind", "state", "time", "client", "repository", "text")
		for _, q := range list.GetQueries() {
			state := "running"
			if q.GetQueued() {
				state = "queued"
			}
			text := fmt.Sprintf("%.100s", strings.Join(strings.Fields(display.WithoutPrefixes(q.GetText())), " "))
			elapsed := display.Duration(q.GetElapsed().AsDuration())
			if err := table.Add(q.GetId(), q.GetKind(), state, elapsed, q.GetClient(), q.GetRepository(), text); err != nil {
				return err
			}
		}
		return table.Flush()
	}
	return cmd
}

func cancelCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "cancel ID",
		Short:   "Stop a running query",
		Long:    "Stop something that 'rosie queries' lists. It takes a write key.",
		Example: "  rosie cancel 3fa29c01b7e4",
		Args:    cobra.ExactArgs(1),
	}
	return calling(cmd, func(cmd *cobra.Command, db *client.Client, args []string) error {
		if _, err := db.Stub().CancelQuery(cmd.Context(), &rosiev1.CancelQueryRequest{Id: args[0]}); err != nil {
			return stubError{status.Convert(err)}
		}
		return nil
	})
}
