package main

import (
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/rosie-sparql/rosie/cmd/rosie/internal/server"
)

func serverCommands() []*cobra.Command {
	return []*cobra.Command{
		serverCommand("rosie", server.Serve, &cobra.Command{
			Use:   "serve",
			Short: "Run all of ROSIE in one process",
			Long: `Run the gateway, the planner and the executor in one process.

Without --postgres, ROSIE runs a PostgreSQL of its own in --data-dir.`,
			Example: `  rosie serve --load data.ttl
  rosie serve --postgres postgres://rosie@db.example.org/rosie
  ROSIE_WRITE_KEY=$(openssl rand -hex 24) rosie serve --http :7400 --grpc :7401 --anonymous-read`,
		}),
		serverCommand("rosie-gateway", server.Gateway, &cobra.Command{
			Use:     "gateway",
			Short:   "Run the gateway, which serves the public API",
			Example: "  rosie gateway --executor 127.0.0.1:7403",
		}),
		serverCommand("rosie-planner", server.Planner, &cobra.Command{
			Use:     "planner",
			Short:   "Run the planner, which chooses each step of a query",
			Example: "  rosie planner",
			Args:    cobra.NoArgs,
		}),
		serverCommand("rosie-executor", server.Executor, &cobra.Command{
			Use:     "executor",
			Short:   "Run the executor, which runs the steps on PostgreSQL",
			Example: "  rosie executor --planner 127.0.0.1:7405 --postgres postgres://rosie@db.example.org/rosie",
			Args:    cobra.NoArgs,
		}),
		serverCommand("rosie-migrate", server.Migrate, &cobra.Command{
			Use:   "migrate",
			Short: "Create ROSIE's schema, or bring it up to date",
			Long: `Create ROSIE's schema, or bring it up to date, say which version it had and has, and exit.

The executor does the same when it starts. Running this first keeps a long migration out of its startup.`,
			Example: "  rosie migrate --postgres postgres://rosie@db.example.org/rosie",
			Args:    cobra.NoArgs,
		}),
	}
}

// serverCommand completes cmd, whose traces and metrics go under serviceName.
func serverCommand(serviceName string, declare func(*pflag.FlagSet) server.Setup, cmd *cobra.Command) *cobra.Command {
	cmd.Flags().SortFlags = false
	setup := declare(cmd.Flags())
	var process server.Process
	process.Flags(cmd.Flags())
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		flush, err := process.Start(cmd.Context(), serviceName, version())
		if err != nil {
			return usageError{err}
		}
		defer flush()
		logVariables(cmd)
		service, err := setup(cmd.Context(), args)
		if err != nil {
			return usageError{err}
		}
		return service(cmd.Context())
	}
	return cmd
}
