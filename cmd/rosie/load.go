package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/cmd/rosie/internal/display"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/rdfio"
	"github.com/rosie-sparql/rosie/services/syntax"
)

type loadFlags struct {
	graph, base, format, rejects       string
	guard                              *guard
	skipInvalid, replace, defaultGraph bool
}

func loadCommand() *cobra.Command {
	var f loadFlags
	cmd := &cobra.Command{
		Use:   "load FILE|DIRECTORY|-...",
		Short: "Store RDF files, all or nothing",
		Long: `Store RDF files in one transaction. If any of them fails, nothing is stored.

Files may be compressed with gzip, zstd, bzip2 or xz. A directory stands for the
RDF files in it and below it, and "-" for standard input.`,
		Example: `  rosie load people.ttl places.nt.gz
  rosie load --graph http://example.org/imports --skip-invalid exports/
  rosie load --replace --graph http://example.org/prices prices.ttl
  zcat data.nq.gz | rosie load --format nquads -`,
		Args: cobra.MinimumNArgs(1),
	}
	server := connectionFlags(cmd)
	flags := cmd.Flags()
	flags.StringVar(&f.graph, "graph", "", "put triples that name no graph into the graph with this `IRI`")
	flags.StringVar(&f.base, "base", "", "resolve relative IRIs against this `IRI` (default: each file's file: URL)")
	flags.StringVar(&f.format, "format", "", "the `FORMAT`: "+rdfio.FormatNames+"; or nquads-star for RDF-star (default: told by each file's name and content)")
	flags.BoolVar(&f.skipInvalid, "skip-invalid", false, "leave out invalid statements, and write them to a file with the reasons")
	flags.StringVar(&f.rejects, "rejects", "", "the `FILE` for --skip-invalid (default: a new rosie-rejects.jsonl)")
	flags.BoolVar(&f.replace, "replace", false, "leave the graph of --graph or --default-graph with just these triples, by writing the difference")
	flags.BoolVar(&f.defaultGraph, "default-graph", false, "with --replace, replace the default graph")
	f.guard = guardFlags(cmd)
	tokenOnly := printTokenFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		format, err := f.check()
		if err != nil {
			return err
		}
		inputs, err := findInputs(cmd, args, format)
		if err != nil {
			return err
		}
		rejects, err := newRejectFile(f.rejects, inputs)
		if err != nil {
			return err
		}
		defer rejects.discard()
		db, err := server.connect()
		if err != nil {
			return err
		}
		defer db.Close()
		started := time.Now()
		response, err := f.load(cmd, db, inputs, format, rejects)
		if err != nil {
			return err
		}
		report := cmd.OutOrStdout()
		if *tokenOnly {
			if _, err := fmt.Fprintln(report, response.GetWriteToken()); err != nil {
				return err
			}
			report = cmd.ErrOrStderr()
		}
		effect := display.Grouped(response.GetInserted()) + " new"
		if f.replace {
			effect = display.Grouped(response.GetAdded()) + " added, " + display.Grouped(response.GetRemoved()) + " removed"
		}
		_, err = fmt.Fprintf(report, "Loaded %s (%s) from %s in %s.\n", display.Count(response.GetParsed(), "triple"),
			effect, display.Count(uint64(len(inputs)), "file"), time.Since(started).Round(time.Millisecond))
		if response.GetSkipped() > 0 {
			return rejects.finish(report, response)
		}
		return err
	}
	return cmd
}

func (f *loadFlags) check() (rosiev1.RdfFormat, error) {
	if err := checkIRIFlag("graph", f.graph); err != nil {
		return 0, err
	}
	if err := checkIRIFlag("base", f.base); err != nil {
		return 0, err
	}
	if f.replace && (f.graph != "") == f.defaultGraph {
		return 0, usagef("--replace needs either --graph or --default-graph")
	}
	if f.rejects != "" && !f.skipInvalid {
		return 0, usagef("--rejects needs --skip-invalid")
	}
	return rdfFormatFlag(f.format)
}

func checkIRIFlag(name, value string) error {
	if err := syntax.CheckIRI(value); err != nil && value != "" {
		return usagef("--%s: %w", name, err)
	}
	return nil
}

func rdfFormatFlag(value string) (rosiev1.RdfFormat, error) {
	format, err := rdfio.FormatNamed(value)
	if err != nil && value != "" {
		return format, usagef("--format: %w", err)
	}
	return format, nil
}

func (f *loadFlags) load(cmd *cobra.Command, db *client.Client, inputs []loadInput, format rosiev1.RdfFormat, rejects *rejectFile) (*rosiev1.LoadResponse, error) {
	begin := db.Load
	if f.replace {
		begin = func(ctx context.Context) (*client.Loader, error) { return db.Replace(ctx, f.graph) }
	}
	loader, err := begin(cmd.Context())
	if err != nil {
		return nil, err
	}
	defer loader.Close()
	loader.Require, loader.IdempotencyKey = string(f.guard.require), string(f.guard.idempotencyKey)
	progress := startProgress(cmd.ErrOrStderr(), totalSize(inputs))
	defer progress.stop()
	for _, input := range inputs {
		document := &rosiev1.Document{
			Name: input.name(), Format: format, Graph: f.graph, BaseIri: cmp.Or(f.base, input.base()), SkipInvalid: f.skipInvalid,
		}
		body, err := input.open(cmd)
		if err != nil {
			return nil, err
		}
		err = sendDocument(cmd.Context(), loader, document, io.TeeReader(body, progress), rejects)
		if _ = body.Close(); err != nil {
			return nil, err
		}
	}
	if err := rejects.flush(); err != nil {
		return nil, err
	}
	progress.allSent()
	return loader.Commit()
}

// sendDocument reads body on a goroutine of its own, so that a standard input that is silent cannot delay an interrupt.
func sendDocument(ctx context.Context, loader *client.Loader, document *rosiev1.Document, body io.Reader, rejects *rejectFile) error {
	r, w := io.Pipe()
	defer r.Close()
	defer context.AfterFunc(ctx, func() { w.CloseWithError(ctx.Err()) })()
	go func() {
		var err error
		if document.GetSkipInvalid() {
			err = rejects.collect(ctx, document, io.TeeReader(body, w))
		}
		if err == nil {
			_, err = io.CopyBuffer(w, body, make([]byte, 256<<10))
		}
		w.CloseWithError(err)
	}()
	return loader.Add(document, r)
}
