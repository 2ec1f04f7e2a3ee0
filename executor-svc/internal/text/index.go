package text

import (
	"context"
	"slices"
	"strings"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/settings"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// setting has the IRIs of the indexed predicates, in order, with a space between them.
const setting = "text"

// Predicates returns the IRIs of the predicates that have an index, in order.
func Predicates(ctx context.Context, reader index.Reader) ([]string, error) {
	text, err := settings.Get(ctx, reader, setting)
	if text == "" {
		return nil, err
	}
	return strings.Split(text, " "), err
}

// Add indexes a predicate, unless it has an index.
func Add(ctx context.Context, writer index.Writer, iri string) error {
	iris, err := Predicates(ctx, writer.Reader())
	at, known := slices.BinarySearch(iris, iri)
	if err != nil || known {
		return err
	}
	if err := settings.Set(ctx, writer, setting, strings.Join(slices.Insert(iris, at, iri), " ")); err != nil {
		return err
	}
	postings := writer.Layer(index.Text)
	return eachQuad(ctx, writer.Reader(), index.POSG, iri, postings, func(quads []index.Quad) error {
		return eachPosting(ctx, writer.Reader(), literalsIn(quads), postings.Add)
	})
}

// Remove drops a predicate's index.
func Remove(ctx context.Context, writer index.Writer, iri string) error {
	iris, err := Predicates(ctx, writer.Reader())
	if err != nil {
		return err
	}
	at, known := slices.BinarySearch(iris, iri)
	if !known {
		return fault.New(fault.NotFound, "the predicate <%s> has no text index", iri)
	}
	if err := settings.Set(ctx, writer, setting, strings.Join(slices.Delete(iris, at, at+1), " ")); err != nil {
		return err
	}
	postings := writer.Layer(index.Text)
	if len(iris) == 1 {
		_, err := postings.Clear(ctx, index.AllGraphs())
		return err
	}
	return eachQuad(ctx, postings.Reader(), index.PSOG, iri, postings, func(quads []index.Quad) error { return postings.Remove(ctx, quads) })
}

// eachQuad visits the quads of a predicate in batches, and then applies what visit has staged in a writer.
func eachQuad(ctx context.Context, reader index.Reader, order index.Order, iri string, staged index.Writer, visit func([]index.Quad) error) error {
	ids, err := idsOf(ctx, reader, []string{iri})
	if err != nil || len(ids) == 0 {
		return err
	}
	reader.Depend(index.Selection{Pattern: index.Quad{index.Predicate: ids[0]}})
	var quads []index.Quad
	err = index.ScanBlocks(ctx, reader, index.Prefix(order, ids[0]), func(b *index.Block, start, end int) error {
		quads = quads[:0]
		for row := start; row < end; row++ {
			quads = append(quads, order.Quad(b.Key(row)))
		}
		return visit(quads)
	})
	if err == nil {
		_, _, err = staged.Apply(ctx)
	}
	return err
}

// idsOf returns the ids of the predicates that the dictionary has.
func idsOf(ctx context.Context, reader index.Reader, iris []string) ([]value.ID, error) {
	terms, ids := make([]rdf.Term, len(iris)), make([]value.ID, len(iris))
	for i, iri := range iris {
		terms[i] = rdf.IRI(iri)
	}
	err := reader.IDs(ctx, terms, ids)
	return slices.DeleteFunc(ids, func(id value.ID) bool { return id == value.None }), err
}

// Maintain brings the index up to date with what a transaction has changed since a mark.
func Maintain(ctx context.Context, writer index.Writer, since index.Mark) error {
	// No change of a setting is made in a transaction that changes quads, and the first state is the cheapest to read.
	var start index.Mark
	iris, err := Predicates(ctx, writer.ReaderAt(start))
	if err != nil || len(iris) == 0 {
		return err
	}
	reader, postings := writer.Reader(), writer.Layer(index.Text)
	predicates, err := idsOf(ctx, reader, iris)
	for i := 0; i < len(predicates) && err == nil; i++ {
		err = writer.Changes(ctx, since, index.Prefix(index.POSG, predicates[i]), func(removed, added []index.Quad) error {
			gone, err := index.Unmatched(ctx, reader, index.POSG, literalsIn(removed))
			if err != nil {
				return err
			}
			if err := eachPosting(ctx, reader, gone, postings.Remove); err != nil {
				return err
			}
			return eachPosting(ctx, reader, literalsIn(added), postings.Add)
		})
	}
	if err == nil {
		_, _, err = postings.Apply(ctx)
	}
	return err
}

// literalsIn returns the distinct quads, less their subjects, that have a literal.
func literalsIn(quads []index.Quad) (literals []index.Quad) {
	for _, q := range quads {
		if q[index.Subject] = value.None; q[index.Object].IsLiteral() {
			literals = append(literals, q)
		}
	}
	slices.SortFunc(literals, func(a, b index.Quad) int { return index.Key(a).Compare(index.Key(b)) })
	return slices.Compact(literals)
}

// eachPosting stages the postings for the literals of some quads.
func eachPosting(ctx context.Context, reader index.Reader, quads []index.Quad, stage func(context.Context, []index.Quad) error) error {
	var ids []value.ID
	var postings []index.Quad
	for some := range slices.Chunk(quads, textsAtOnce) {
		ids = ids[:0]
		for _, q := range some {
			ids = append(ids, q[index.Object])
		}
		terms, err := termsOf(ctx, reader, ids)
		for i := 0; i < len(some) && err == nil; i++ {
			words, posting := wordsOf(terms[i].Value()), some[i]
			postings = postings[:0]
			for _, word := range words {
				posting[index.Subject] = keyOf(word, classOf(len(words)))
				postings = append(postings, posting)
			}
			err = stage(ctx, postings)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// textsAtOnce is how many literals are read together.
const textsAtOnce = 256

func termsOf(ctx context.Context, reader index.Reader, ids []value.ID) ([]rdf.Term, error) {
	terms := make([]rdf.Term, len(ids))
	for i, id := range ids {
		if id.IsInline() {
			terms[i] = id.Term()
		}
	}
	return terms, reader.Terms(ctx, ids, terms)
}
