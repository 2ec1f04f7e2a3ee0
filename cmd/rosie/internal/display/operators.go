package display

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

// costs has the time of all operators of a request, and the one that took most.
type costs struct {
	total   time.Duration
	slowest *rosiev1.Operator
}

func costsOf(e *rosiev1.Explanation) (c costs) {
	for _, step := range e.GetSteps() {
		for _, o := range step.GetOperators() {
			took := o.GetDuration().AsDuration()
			if c.total += took; took > c.slowest.GetDuration().AsDuration() {
				c.slowest = o
			}
		}
	}
	return c
}

// writeOperators writes a step's operators as a tree. The figures come first, as the details differ much in length.
func writeOperators(out *strings.Builder, operators []*rosiev1.Operator, c costs, prefixes Prefixes) {
	if len(operators) == 0 {
		return
	}
	table := [][]string{{"estimate", "rows", "time", "share", "memory"}}
	labels := append([]string{"  operator"}, branches(operators)...)
	for i, o := range operators {
		table = append(table, figures(o, c))
		mark := "  "
		if o == c.slowest {
			mark = "* "
		}
		labels[i+1] = mark + labels[i+1] + strings.TrimSpace(o.GetName()+" "+strings.ReplaceAll(prefixes.shorten(o.GetDetail()), "\n", " "))
		if o.GetSpilled() {
			labels[i+1] += "  (spilled to disk)"
		}
	}
	// A column with no figure keeps the width 0, and is left out.
	widths := make([]int, len(table[0]))
	for _, row := range table[1:] {
		for column, cell := range row {
			if cell != "" {
				widths[column] = max(widths[column], len(cell), len(table[0][column]))
			}
		}
	}
	for i, row := range table {
		for column, cell := range row {
			if widths[column] > 0 {
				fmt.Fprintf(out, "  %*s", widths[column], cell)
			}
		}
		fmt.Fprintf(out, " %s\n", labels[i])
	}
}

func figures(o *rosiev1.Operator, c costs) []string {
	var estimate, rows, took, share, memory string
	if o.EstimatedRows != nil {
		estimate = amount(o.GetEstimatedRows())
	}
	if o.ActualRows != nil {
		rows, took = Grouped(o.GetActualRows()), Duration(o.GetDuration().AsDuration())
	}
	if percent := 100 * o.GetDuration().AsDuration() / max(c.total, 1); percent > 0 {
		share = fmt.Sprintf("%d%%", percent)
	}
	if o.GetMemory() > 0 {
		memory = humanize.IBytes(o.GetMemory())
	}
	return []string{estimate, rows, took, share, memory}
}

// branches returns the lines of the tree that go before each operator's name.
func branches(operators []*rosiev1.Operator) []string {
	// Going backwards, continues tells for each depth whether a later operator has the same parent.
	var continues []bool
	lines := make([]string, len(operators))
	for i, o := range slices.Backward(operators) {
		depth := int(o.GetDepth())
		continues = append(continues, make([]bool, max(0, depth+1-len(continues)))...)[:depth+1]
		var line strings.Builder
		for level := 1; level <= depth; level++ {
			switch {
			case level < depth && continues[level]:
				line.WriteString("│  ")
			case level < depth:
				line.WriteString("   ")
			case continues[level]:
				line.WriteString("├─ ")
			default:
				line.WriteString("└─ ")
			}
		}
		lines[i], continues[depth] = line.String(), true
	}
	return lines
}
