// Package bench times queries on ROSIE and other SPARQL endpoints, and compares their answers. It only ever reads from a
// server that it did not start.
package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"time"

	"github.com/rosie-sparql/rosie/cmd/rosie/internal/display"
	"github.com/rosie-sparql/rosie/cmd/rosie/internal/workload"
)

// repeatBudget is the time after which one query is not repeated further on one target.
const repeatBudget = 10 * time.Second

// Race is queries to run on targets. The first target is the one that the others' times are divided by.
type Race struct {
	Queries []workload.Query
	Targets []Target
	// Timeout is how long to wait for one answer.
	Timeout time.Duration
	// Out gets the table, and Progress a line for each part of the work.
	Out, Progress io.Writer
}

var errTimeout = errors.New("no answer within --timeout")

// reference is the first answer to a query, which all others must equal.
type reference struct {
	answer
	from string
}

type disagreementError struct {
	got  answer
	want reference
}

func (e disagreementError) Error() string {
	if e.got.rows == e.want.rows {
		return fmt.Sprintf("the answer has other values than the first from %s", e.want.from)
	}
	return fmt.Sprintf("the answer has %s, but the first from %s had %d", display.Count(e.got.rows, "row"), e.want.from, e.want.rows)
}

// ask times a query. Its answer becomes the reference if there is none yet.
func (r Race) ask(ctx context.Context, s session, target Target, query workload.Query, want *reference) (time.Duration, error) {
	ctx, cancel := context.WithTimeout(ctx, r.Timeout)
	defer cancel()
	start := time.Now()
	got, err := s.ask(ctx, query.Text)
	took := time.Since(start)
	switch {
	case err != nil && took >= r.Timeout-r.Timeout/100: // A gRPC server may see the deadline first.
		return r.Timeout, errTimeout
	case err != nil:
		return took, err
	case want.from == "":
		*want = reference{got, target.Name}
	case got != want.answer:
		return took, disagreementError{got, *want}
	}
	return took, nil
}

// timing is the runs of one query on one target. The last is the one that err is from.
type timing struct {
	runs []time.Duration
	err  error
}

func (t timing) timedOut() bool { return errors.Is(t.err, errTimeout) }
func (t timing) failed() bool   { return t.err != nil && !t.timedOut() }

func (t timing) first() time.Duration { return t.runs[0] }

// median leaves out the first run, unless it is the only one.
func (t timing) median() time.Duration {
	if len(t.runs) == 1 || t.timedOut() {
		return t.runs[len(t.runs)-1]
	}
	return percentile(slices.Sorted(slices.Values(t.runs[1:])), 0.5)
}

func percentile(sorted []time.Duration, share float64) time.Duration {
	place := share * float64(len(sorted)-1)
	return (sorted[int(place)] + sorted[int(math.Ceil(place))]) / 2
}

func (t timing) String() string {
	switch {
	case t.timedOut():
		return "timeout"
	case errors.As(t.err, new(disagreementError)):
		return "DIFFERS"
	case t.failed():
		return "FAILED"
	}
	return fmt.Sprintf("%s (%s)", milliseconds(t.median()), milliseconds(t.first()))
}

func milliseconds(d time.Duration) string { return fmt.Sprintf("%.1f", d.Seconds()*1000) }

// Latency runs each query once and then repeats it, the targets taking turns, and prints the times. An answer that
// fails or differs is an error, but a timeout is only a result.
func (r Race) Latency(ctx context.Context, repeats int) error {
	header, sessions := []string{"query", "rows"}, []session{}
	for _, target := range r.Targets {
		s, err := target.open()
		if err != nil {
			return err
		}
		defer s.close()
		header, sessions = append(header, target.Name), append(sessions, s)
	}
	var (
		rows    [][]string
		all     [][]timing
		errs    []error
		matched int
	)
	for _, query := range r.Queries {
		fmt.Fprintln(r.Progress, "Running", query.Label())
		timings, want := r.measure(ctx, sessions, query, repeats)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		row, answers := []string{query.Label(), "-"}, 0
		if want.from != "" {
			row[1] = fmt.Sprint(want.rows)
		}
		for i, t := range timings {
			if row = append(row, t.String()); t.failed() {
				errs = append(errs, fmt.Errorf("%s on %s: %w", query.Label(), r.Targets[i].Name, t.err))
			} else if t.err == nil {
				answers++
			}
		}
		if answers > 1 && !slices.ContainsFunc(timings, timing.failed) {
			matched++
		}
		rows, all = append(rows, row), append(all, timings)
	}
	note := fmt.Sprintf("Milliseconds: median (first run). Means are geometric, and × is over %s. A timeout counts as %v.", r.Targets[0].Name, r.Timeout)
	return errors.Join(append(errs, r.print(header, append(rows, r.means(all)...), note+"\n"+r.verdict(matched)), r.printRivals(all))...)
}

func (r Race) measure(ctx context.Context, sessions []session, query workload.Query, repeats int) ([]timing, reference) {
	var want reference
	timings, spent := make([]timing, len(sessions)), make([]time.Duration, len(sessions))
	for range 1 + repeats {
		for i, s := range sessions {
			if t := &timings[i]; t.err == nil && spent[i] < repeatBudget {
				took, err := r.ask(ctx, s, r.Targets[i], query, &want)
				t.runs, t.err = append(t.runs, took), err
				spent[i] += took
			}
		}
	}
	return timings, want
}

// groups returns the groups in the order of their first queries, and then workload.EveryQuery.
func (r Race) groups() (groups []string) {
	for _, query := range r.Queries {
		if query.Group != "" && !slices.Contains(groups, query.Group) {
			groups = append(groups, query.Group)
		}
	}
	return append(groups, workload.EveryQuery)
}

// means returns a row of the table for each group, and one for all queries.
func (r Race) means(all [][]timing) (rows [][]string) {
	for _, group := range r.groups() {
		row := []string{"mean of " + group, ""}
		var base time.Duration
		for i := range r.Targets {
			var timings []timing
			for q, query := range r.Queries {
				if query.IsIn(group) {
					timings = append(timings, all[q][i])
				}
			}
			if slices.ContainsFunc(timings, timing.failed) {
				row = append(row, "-")
				continue
			}
			mean := geometricMean(timings, timing.median)
			cell := fmt.Sprintf("%s (%s)", milliseconds(mean), milliseconds(geometricMean(timings, timing.first)))
			unanswered := r.Targets[i].Rival && slices.ContainsFunc(timings, timing.timedOut)
			if i == 0 {
				base = mean
			} else if base > 0 && !unanswered {
				cell += fmt.Sprintf(" ×%.2f", float64(mean)/float64(base))
			}
			row = append(row, cell)
		}
		rows = append(rows, row)
	}
	return rows
}

func geometricMean(timings []timing, of func(timing) time.Duration) time.Duration {
	var sum float64
	for _, t := range timings {
		sum += math.Log(float64(of(t)))
	}
	return time.Duration(math.Round(math.Exp(sum / float64(len(timings)))))
}

func (r Race) verdict(matched int) string {
	if len(r.Targets) == 1 {
		return "With one target, the answers were compared only with its own."
	}
	return fmt.Sprintf("The answers agree on %d of %d queries.", matched, len(r.Queries))
}

func (r Race) print(header []string, rows [][]string, note string) error {
	table := display.NewTable(r.Out, header...)
	for _, row := range rows {
		if err := table.Add(row...); err != nil {
			return err
		}
	}
	if err := table.Flush(); err != nil {
		return err
	}
	_, err := fmt.Fprintf(r.Out, "\n%s\n", note)
	return err
}
