package main

import (
	"context"
	"io"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/encoding/protojson"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/cmd/rosie/internal/display"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

func explainCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "explain [flags] FILE|TEXT|-",
		Short: "Show how a query would run, or how it ran",
		Long: `Show a query's relation graph, its first candidate sequence, and its steps.

Without --analyze nothing runs, so the steps end at the first one whose outcome the planner needs. With it the query
runs, its rows are discarded, and each step shows its actual rows and what they changed.`,
		Example: `  rosie explain query.rq
  rosie explain --analyze --strategy paper query.rq
  rosie explain --analyze --format dot query.rq | dot -Tsvg > plan.svg`,
	}
	analyze := cmd.Flags().Bool("analyze", false, "run the query, and show what happened")
	format := cmd.Flags().String("format", "tree", "the `FORMAT`: tree, json or dot")
	noSQL := cmd.Flags().Bool("no-sql", false, "leave out the SQL of the steps")
	completeWith(cmd, "format", "tree", "json", "dot")
	return sparqlCommand(cmd, func(ctx context.Context, db *client.Client, request client.Request) error {
		show := map[string]func(*rosiev1.Explanation, display.Prefixes) string{
			"tree": display.Plan,
			"dot":  display.Dot,
			"json": func(e *rosiev1.Explanation, _ display.Prefixes) string {
				return protojson.MarshalOptions{Multiline: true, EmitDefaultValues: true}.Format(e) + "\n"
			},
		}[*format]
		if show == nil {
			return usagef("--format is %q, but should be tree, json or dot", *format)
		}
		explanation, err := db.Explain(ctx, request, *analyze)
		if err != nil {
			return err
		}
		if *noSQL {
			for _, step := range explanation.GetSteps() {
				step.Sql = nil
			}
		}
		out := cmd.OutOrStdout()
		if isTerminal(out) {
			out = display.Guard(out)
		}
		_, err = io.WriteString(out, show(explanation, display.PrefixesOf(request.Text)))
		return err
	})
}
