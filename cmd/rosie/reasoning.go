package main

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/cmd/rosie/internal/display"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

var profileNames = map[rosiev1.ReasoningProfile]string{client.NoReasoning: "none", client.RDFS: "rdfs", client.OWLRL: "owl-rl"}

func reasoningCommand() *cobra.Command {
	return family(&cobra.Command{
		Use:   "reasoning",
		Short: "Choose what is inferred, and see what came of it",
		Long: `Choose what is inferred. Each graph is closed on its own, together with the
ontology graphs, and each write keeps that up to date.`,
		Example: `  rosie load --graph urn:ontology brick.ttl
  rosie reasoning set owl-rl --ontology urn:ontology`,
	}, setReasoningCommand(), showReasoningCommand())
}

func setReasoningCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "set none|rdfs|owl-rl", Short: "Replace the setting, and wait until the closure is complete",
		Args: cobra.ExactArgs(1), ValidArgs: []string{"none", "rdfs", "owl-rl"},
	}
	reasoning, flags := &rosiev1.Reasoning{}, cmd.Flags()
	flags.StringArrayVar(&reasoning.Ontology, "ontology", nil, "let the `GRAPH` with this IRI, or default, hold in every graph")
	flags.BoolVar(&reasoning.SameAs, "same-as", false, "also use the rules for owl:sameAs, keys and functional properties")
	flags.Uint64Var(&reasoning.MaxInferred, "max-inferred", 0,
		"refuse a write that leaves over `N` inferred triples (default: ten million, or ten for each asserted one)")
	return calling(cmd, func(cmd *cobra.Command, db *client.Client, args []string) error {
		for profile, name := range profileNames {
			if name == args[0] {
				reasoning.Profile = profile
			}
		}
		if reasoning.GetProfile() == 0 {
			return usagef("the profile is %q, but should be none, rdfs or owl-rl", args[0])
		}
		started := time.Now()
		progress, end := inferenceProgress(cmd.ErrOrStderr())
		outcome, err := db.SetReasoning(cmd.Context(), reasoning, progress)
		if end(); err != nil {
			return err
		}
		warnOfEmptyOntology(cmd, outcome.GetSize())
		message := "Inference is off."
		if size := outcome.GetSize(); reasoning.GetProfile() != client.NoReasoning && size != nil {
			message = fmt.Sprintf("Inferred %s from %s in %s.",
				display.Count(size.GetInferred(), "triple"), display.Grouped(size.GetAsserted()), display.Duration(time.Since(started)))
		} else if reasoning.GetProfile() != client.NoReasoning {
			message = "Inference is on."
		}
		_, err = fmt.Fprintln(cmd.OutOrStdout(), message)
		return err
	})
}

// inferenceProgress shows how far inference has come: in one line on a terminal, and now and then in a log.
func inferenceProgress(out io.Writer) (show func(*rosiev1.ReasoningProgress), end func()) {
	const clearLine, logEvery = "\r\x1b[K", 5 * time.Second
	if isTerminal(out) {
		return func(p *rosiev1.ReasoningProgress) { fmt.Fprint(out, clearLine, inferring(p)) }, func() { fmt.Fprint(out, clearLine) }
	}
	var last time.Time
	return func(p *rosiev1.ReasoningProgress) {
		if time.Since(last) >= logEvery {
			last = time.Now()
			fmt.Fprintln(out, inferring(p))
		}
	}, func() {}
}

func inferring(p *rosiev1.ReasoningProgress) string {
	return fmt.Sprintf("Inferring: round %d, %s so far", p.GetRound(), display.Count(p.GetChanges(), "change"))
}

func warnOfEmptyOntology(cmd *cobra.Command, size *rosiev1.ClosureSize) {
	for _, graph := range size.GetEmptyOntology() {
		printWarnings(cmd, []*rosiev1.Warning{{Message: "the ontology graph " + graph + " has no triples"}})
	}
}

// quickAudit is the size of a closure up to which show audits it unasked.
const quickAudit = 1_000_000

func showReasoningCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "show", Short: "Report the setting, inconsistencies and unused axioms", Args: cobra.NoArgs}
	audit := cmd.Flags().Bool("audit", false, "look for inconsistencies and unused axioms even in over a million triples")
	return calling(cmd, func(cmd *cobra.Command, db *client.Client, _ []string) error {
		report, err := db.Reasoning(cmd.Context())
		if size := report.GetSize(); err == nil && (*audit || size.GetAsserted()+size.GetInferred() <= quickAudit) {
			report, err = db.AuditReasoning(cmd.Context())
		}
		if err != nil {
			return err
		}
		return showReasoning(cmd, report)
	})
}

func showReasoning(cmd *cobra.Command, report *rosiev1.GetReasoningResponse) error {
	warnOfEmptyOntology(cmd, report.GetSize())
	var text strings.Builder
	line := func(name, value string) { fmt.Fprintf(&text, "%-17s%s\n", name, value) }
	reasoning := report.GetReasoning()
	line("profile", profileNames[reasoning.GetProfile()])
	for _, graph := range reasoning.GetOntology() {
		line("ontology", graph)
	}
	if reasoning.GetProfile() == client.OWLRL {
		line("owl:sameAs", map[bool]string{true: "on", false: "off"}[reasoning.GetSameAs()])
	}
	if reasoning.GetMaxInferred() > 0 {
		line("max inferred", display.Grouped(reasoning.GetMaxInferred()))
	}
	line("asserted", display.Grouped(report.GetSize().GetAsserted()))
	line("inferred", display.Grouped(report.GetSize().GetInferred()))
	if p := report.GetProgress(); p != nil {
		line("under way", inferring(p))
	}
	if reasoning.GetProfile() != client.NoReasoning {
		line("inconsistencies", countFindings(report.GetInconsistencies()))
		line("unused axioms", countFindings(report.GetUnusedAxioms()))
	}
	listFindings(&text, "Inconsistent", report.GetInconsistencies())
	listFindings(&text, "Not used", report.GetUnusedAxioms())
	_, err := io.WriteString(display.Guard(cmd.OutOrStdout()), text.String())
	return err
}

func countFindings(found *rosiev1.Findings) string {
	if found == nil {
		return "not looked for without --audit"
	}
	if found.GetMore() {
		return fmt.Sprint("over ", len(found.GetFindings()))
	}
	return fmt.Sprint(len(found.GetFindings()))
}

func listFindings(text *strings.Builder, title string, found *rosiev1.Findings) {
	for _, f := range found.GetFindings() {
		fmt.Fprintf(text, "\n%s in %s: %s\n  %s\n", title, cmp.Or(f.GetGraph(), "the default graph"), f.GetMessage(), strings.Join(f.GetTriples(), "\n  "))
	}
}
