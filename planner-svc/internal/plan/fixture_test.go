package plan

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	plannerv1 "github.com/rosie-sparql/rosie/proto/rosie/planner/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// reader makes a problem of a small notation. It stands in for the SPARQL parser, which is the gateway's.
//
//	?s p ?o 500          a pattern with 500 matches
//	?s p ?o 500/100/5    the same, with 100 distinct subjects and 5 distinct objects
//	?s p c 70/300        a pattern whose constant has 70 quads, and its predicate 300
//	{ ... }  OPT { ... }  MINUS { ... }  { ... } OR { ... }  FILTER ?x  EXISTS { ... }  RAND  BIND ?from ?to
type reader struct {
	words      []string
	statistics *plannerv1.Statistics
}

func problemOf(query string, strategy rosiev1.Strategy, quads float64) *plannerv1.Problem {
	r := &reader{words: strings.Fields(query + " }"), statistics: &plannerv1.Statistics{Quads: quads}}
	return &plannerv1.Problem{Root: r.group(), Strategy: strategy, Statistics: r.statistics, Explain: true}
}

func (r *reader) next() string {
	word := r.words[0]
	r.words = r.words[1:]
	return word
}

func (r *reader) braced() *algebrav1.Node {
	r.next()
	return r.group()
}

func (r *reader) group() *algebrav1.Node {
	var inputs []*algebrav1.Node
	var conditions []*algebrav1.Expression
	sofar := func() *algebrav1.Node { return algebra.Join(inputs...) }
	for {
		switch word := r.next(); word {
		case "}":
			return algebra.Filter(sofar(), algebra.And(conditions...))
		case "{":
			branches := []*algebrav1.Node{r.group()}
			for r.words[0] == "OR" {
				r.next()
				branches = append(branches, r.braced())
			}
			inputs = append(inputs, algebra.Union(branches...))
		case "OPT":
			inputs = []*algebrav1.Node{algebra.LeftJoin(sofar(), r.braced(), nil)}
		case "MINUS":
			inputs = []*algebrav1.Node{algebra.Minus(sofar(), r.braced())}
		case "BIND":
			from := algebra.Variable(r.next()[1:])
			inputs = []*algebrav1.Node{algebra.Extend(sofar(), r.next()[1:], from)}
		case "FILTER":
			conditions = append(conditions, algebra.Call(algebrav1.Function_FUNCTION_IS_IRI, algebra.Variable(r.next()[1:])))
		case "EXISTS":
			conditions = append(conditions, algebra.Exists(r.braced()))
		case "RAND":
			conditions = append(conditions, algebra.Call(algebrav1.Function_FUNCTION_RAND))
		default:
			inputs = append(inputs, r.pattern([3]string{word, r.next(), r.next()}, r.next()))
		}
	}
}

func (r *reader) pattern(words [3]string, counts string) *algebrav1.Node {
	var numbers []float64
	for text := range strings.SplitSeq(counts, "/") {
		number, err := strconv.ParseFloat(text, 64)
		if err != nil {
			panic(err)
		}
		numbers = append(numbers, number)
	}
	rows := numbers[0]
	numbers = append(numbers, rows, rows)
	figures := &plannerv1.PatternStatistics{Rows: rows}
	var slots [3]*algebrav1.Slot
	for i, word := range words {
		p := &plannerv1.PlaceStatistics{Occurrences: rows, Distinct: rows, MaxDegree: 1}
		if slots[i] = algebra.TermSlot(rdf.IRI(word)); word[0] == '?' {
			slots[i] = algebra.VariableSlot(word[1:])
		}
		if words[0][0] == '?' && words[2][0] == '?' {
			p.Distinct = numbers[1+i/2]
			p.MaxDegree = min(rows, 10*(rows/p.GetDistinct())-9)
		} else if i == 1 {
			p.Occurrences = numbers[1]
		}
		figures.Places = append(figures.Places, p)
	}
	r.statistics.Patterns = append(r.statistics.Patterns, figures)
	n := algebra.Triple(&algebrav1.Triple{Subject: slots[0], Predicate: slots[1], Object: slots[2]})
	n.Pattern = uint32(len(r.statistics.GetPatterns()))
	return n
}

// scripted is an oracle that answers from lines, and then as the planner expects.
//
//	15 ?x=3      a table of 15 rows with 3 distinct ?x
//	abandoned
//	64 64:8 8:0  a probe: the first sample's rows, then the rows into and out of each stage
type scripted struct {
	lines []string
	log   strings.Builder
}

func (s *scripted) note(response *plannerv1.PlanResponse) {
	step := response.GetStep()
	if order := response.GetOrder(); order != nil {
		fmt.Fprintf(&s.log, "  then %s\n", strings.Join(order, ", "))
	}
	fmt.Fprintf(&s.log, "%s %s", strings.ToLower(strings.TrimPrefix(step.GetKind().String(), "STEP_KIND_")), step.GetSequence())
	var hashed []string
	algebra.Walk(response.GetPlan(), func(n *algebrav1.Node) {
		if n.GetMethod() == algebrav1.Method_METHOD_HASH {
			hashed = append(hashed, text(n))
		}
	})
	if hashed != nil {
		fmt.Fprintf(&s.log, ", hashing %s", strings.Join(hashed, " "))
	}
	if step.GetKind() == rosiev1.StepKind_STEP_KIND_MATERIALIZE {
		fmt.Fprintf(&s.log, ", keeping %v", response.GetKeep())
	}
	s.log.WriteString("\n")
}

func (s *scripted) observe(response *plannerv1.PlanResponse) (*plannerv1.Observation, error) {
	s.note(response)
	first := &plannerv1.Measurement{Rows: float64(int(response.GetStep().GetEstimatedRows() + 1)), Distinct: map[string]float64{}}
	observation := &plannerv1.Observation{Measurements: []*plannerv1.Measurement{first}}
	if len(s.lines) == 0 {
		return observation, nil
	}
	for word := range strings.FieldsSeq(s.lines[0]) {
		var a, b float64
		if name, count, ok := strings.Cut(word, "="); ok {
			first.Distinct[name[1:]], _ = strconv.ParseFloat(count, 64)
		} else if n, _ := fmt.Sscanf(word, "%g:%g", &a, &b); n == 2 {
			observation.Measurements = append(observation.Measurements, &plannerv1.Measurement{Input: a, Rows: b})
		} else if n == 1 {
			first.Rows = a
		} else {
			first.Rows, observation.Abandoned = float64(response.GetGiveUpAfter()+1), true
		}
	}
	fmt.Fprintf(&s.log, "  got %s\n", s.lines[0])
	s.lines = s.lines[1:]
	return observation, nil
}

func transcript(t testing.TB, problem *plannerv1.Problem, observations ...string) string {
	t.Helper()
	oracle := &scripted{lines: observations}
	final, err := Plan(problem, Settings{BoundScale: 0.01}, oracle.observe)
	if err != nil {
		t.Fatal(err)
	}
	oracle.note(final)
	return oracle.log.String()
}
