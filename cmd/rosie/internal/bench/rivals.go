package bench

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/rosie-sparql/rosie/cmd/rosie/internal/workload"
)

// duel is one query on the first target and on another endpoint.
type duel struct {
	query      workload.Query
	own, rival timing
}

// counts reports whether the query is in the means. An endpoint's wrong or missing answer is no win for ROSIE, and when
// two answers differ there is no telling which is right.
func (d duel) counts() bool { return d.rival.err == nil }

// beside compares the first target with another: a row for each group, and one for all queries.
func (r Race) beside(all [][]timing, rival int) (header []string, rows [][]string) {
	for _, group := range r.groups() {
		var duels []duel
		for q, query := range r.Queries {
			if query.IsIn(group) {
				duels = append(duels, duel{query, all[q][0], all[q][rival]})
			}
		}
		rows = append(rows, append([]string{group}, r.summarize(duels)...))
	}
	return []string{"group", "counted", "won", r.Targets[0].Name, r.Targets[rival].Name, "ratio", "worst query"}, rows
}

func (r Race) summarize(duels []duel) []string {
	var (
		own, rival []timing
		won        int
		unsound    string
	)
	worst, lowest := "-", math.Inf(1)
	for _, d := range duels {
		if unsound == "" {
			unsound = d.flaw()
		}
		if !d.counts() {
			continue
		}
		if d.own.err != nil {
			// However soon it failed, it has lost.
			d.own = timing{runs: []time.Duration{max(r.Timeout, d.rival.median())}}
		}
		own, rival = append(own, d.own), append(rival, d.rival)
		ratio := float64(d.rival.median()) / float64(d.own.median())
		if ratio > 1 {
			won++
		}
		if ratio < lowest {
			lowest, worst = ratio, fmt.Sprintf("%s ×%.2f", d.query.Label(), ratio)
		}
	}
	if unsound != "" {
		worst = unsound
	}
	counted := fmt.Sprintf("%d of %d", len(own), len(duels))
	if len(own) == 0 {
		return []string{counted, "0", "-", "-", "-", worst}
	}
	ownMean, rivalMean := geometricMean(own, timing.median), geometricMean(rival, timing.median)
	return []string{counted, fmt.Sprint(won), milliseconds(ownMean), milliseconds(rivalMean), fmt.Sprintf("×%.2f", float64(rivalMean)/float64(ownMean)), worst}
}

// flaw names the query if ROSIE's answer is missing or in doubt, which is worse than any time.
func (d duel) flaw() string {
	switch {
	case d.own.err != nil:
		return fmt.Sprintf("%s: %s", d.query.Label(), d.own)
	case errors.As(d.rival.err, new(disagreementError)):
		return fmt.Sprintf("%s: %s", d.query.Label(), d.rival)
	}
	return ""
}

// printRivals prints a table for each other endpoint.
func (r Race) printRivals(all [][]timing) error {
	for i, target := range r.Targets {
		if !target.Rival {
			continue
		}
		if _, err := fmt.Fprintln(r.Out); err != nil {
			return err
		}
		header, rows := r.beside(all, i)
		note := fmt.Sprintf("A ratio is the time of %[2]s over that of %[1]s: above 1, ROSIE is faster. A query that %[2]s did not answer,\n"+
			"or answered otherwise, is not counted. One that only %[1]s did not answer counts as %[3]v.", r.Targets[0].Name, target.Name, r.Timeout)
		if err := r.print(header, rows, note); err != nil {
			return err
		}
	}
	return nil
}
