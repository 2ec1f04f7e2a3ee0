package workload

import (
	"bufio"
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/rosie-sparql/rosie/services/rdf"
)

// generator writes triples whose IRIs are local names in the namespace.
type generator struct {
	*rand.Rand
	ctx         context.Context
	out         *bufio.Writer
	count, goal uint64
	failed      bool
}

func (g *generator) stopped() bool { return g.failed || g.ctx.Err() != nil }

func (g *generator) triple(subject string, predicate, object rdf.Term) {
	line := append(rdf.IRI(namespace+subject).Append(g.out.AvailableBuffer()), ' ')
	line = append(predicate.Append(line), ' ')
	_, err := g.out.Write(append(object.Append(line), " .\n"...))
	g.failed = err != nil // The writer keeps its error for Flush.
	g.count++
}

func (g *generator) is(subject, class string) {
	g.triple(subject, rdf.IRI(rdf.RDFType), rdf.IRI(namespace+class))
}

// link leaves out repeated objects.
func (g *generator) link(subject, predicate string, objects ...string) {
	for i, object := range objects {
		if !slices.Contains(objects[:i], object) {
			g.triple(subject, rdf.IRI(namespace+predicate), rdf.IRI(namespace+object))
		}
	}
}

func (g *generator) text(subject, predicate, text string) {
	g.triple(subject, rdf.IRI(namespace+predicate), rdf.String(text))
}

func (g *generator) number(subject, predicate string, n int) {
	g.triple(subject, rdf.IRI(namespace+predicate), rdf.Typed(strconv.Itoa(n), rdf.XSDInteger))
}

// skewed picks a number below n by Zipf's law: k comes about 1/(k+1) as often as 0.
func (g *generator) skewed(n int) int {
	return min(int(math.Pow(float64(n+1), g.Float64()))-1, n-1)
}

// mostly returns usual with a chance of percent in a hundred, and else other.
func (g *generator) mostly(percent, usual, other int) int {
	if g.chance(percent) {
		return usual
	}
	return other
}

func (g *generator) chance(percent int) bool { return g.IntN(100) < percent }

var syllables = []string{"ka", "mi", "ro", "ta", "len", "so", "vi", "dan", "el", "nu", "bor", "ish", "pe", "qua", "zo", "fy"}

func (g *generator) words(n int) string {
	var text []byte
	for i := range 3 * n {
		if i > 0 && i%3 == 0 {
			text = append(text, ' ')
		}
		text = append(text, syllables[g.skewed(len(syllables))]...)
	}
	return string(text)
}

// id makes a local name such as "course3_14".
func id(kind string, numbers ...int) string {
	for i, n := range numbers {
		if i > 0 {
			kind += "_"
		}
		kind += strconv.Itoa(n)
	}
	return kind
}
