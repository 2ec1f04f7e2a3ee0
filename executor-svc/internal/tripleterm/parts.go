// Package tripleterm keeps the index of the parts of triple terms.
//
// A triple term is in the dictionary like any term, so quads that have one cost nothing extra. To match a pattern on its
// parts, the layer index.Parts has three quads for each graph that uses it, at any depth:
//
//	:r rdf:reifies <<( :s :p :o )>> :g
//
//	<<( :s :p :o )>> 1 :s :g
//	<<( :s :p :o )>> 2 :p :g
//	<<( :s :p :o )>> 3 :o :g
//
// The parser makes three triple patterns of a triple term with variables, and they are planned and run like any others.
package tripleterm

import (
	"context"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// predicates has the layer's predicates for the subject, the predicate and the object.
var predicates = [3]value.ID{value.Integer(1), value.Integer(2), value.Integer(3)}

// Predicate returns the id in the layer index.Parts for one of algebra's part predicates, or None for any other term.
func Predicate(term rdf.Term) value.ID {
	at := slices.Index([]rdf.Term{algebra.SubjectPart, algebra.PredicatePart, algebra.ObjectPart}, term)
	if at < 0 {
		return value.None
	}
	return predicates[at]
}

// use is a triple term in a graph, as a pattern with only an object and a graph.
type use = index.Quad

// Maintain brings the index up to date with what a transaction has changed since a mark. Queried is the layer that has
// the asserted quads with any inferred ones, since inference can bring a triple term from the ontology into another graph.
func Maintain(ctx context.Context, writer index.Writer, since index.Mark, queried index.Layer) error {
	for _, layer := range [...]index.Layer{index.Asserted, index.Closure} {
		if err := follow(ctx, writer.Layer(layer), since, queried); err != nil {
			return err
		}
	}
	return nil
}

// follow takes in the changes of a writer's layer.
func follow(ctx context.Context, writer index.Writer, since index.Mark, queried index.Layer) error {
	tags, changed := value.TagTriple.Range(), false
	span := index.Span{Order: index.OPSG, Low: index.Key{tags.Low}, High: index.Key{tags.High, value.Max, value.Max, value.Max}}
	err := writer.Changes(ctx, since, span, func(_, added []index.Quad) error {
		changed = true
		return add(ctx, writer.Layer(index.Parts), usesIn(added))
	})
	if err != nil || !changed {
		return err
	}
	if _, _, err := writer.Layer(index.Parts).Apply(ctx); err != nil {
		return err
	}
	return writer.Changes(ctx, since, span, func(removed, _ []index.Quad) error { return remove(ctx, writer.Layer(queried), usesIn(removed)) })
}

// usesIn returns the distinct uses of triple terms as the objects of some quads, in order.
func usesIn(quads []index.Quad) (uses []use) {
	for _, q := range quads {
		if q[index.Object].Tag() == value.TagTriple {
			uses = append(uses, use{index.Object: q[index.Object], index.Graph: q[index.Graph]})
		}
	}
	slices.SortFunc(uses, func(a, b use) int { return index.Key(a).Compare(index.Key(b)) })
	return slices.Compact(uses)
}

// add stages the quads for some uses, and for those nested in them.
func add(ctx context.Context, parts index.Writer, uses []use) error {
	for len(uses) > 0 {
		quads, err := quadsOf(ctx, parts, uses)
		if err == nil {
			err = parts.Add(ctx, quads)
		}
		if err != nil {
			return err
		}
		uses = usesIn(quads)
	}
	return nil
}

// remove takes out the quads of those uses that have ended, and then of those nested in them.
func remove(ctx context.Context, writer index.Writer, uses []use) error {
	parts := writer.Layer(index.Parts)
	for len(uses) > 0 {
		ended, err := index.Unmatched(ctx, writer.Reader(), index.OPSG, uses)
		if err != nil {
			return err
		}
		// A triple term is also in use as the object of another.
		for i := range ended {
			ended[i][index.Predicate] = predicates[index.Object]
		}
		if ended, err = index.Unmatched(ctx, parts.Reader(), index.POSG, ended); err != nil {
			return err
		}
		quads, err := quadsOf(ctx, parts, ended)
		if err == nil {
			err = parts.Remove(ctx, quads)
		}
		if err == nil {
			_, _, err = parts.Apply(ctx)
		}
		if err != nil {
			return err
		}
		uses = usesIn(quads)
	}
	return nil
}

// quadsOf returns the three quads for each of some uses.
func quadsOf(ctx context.Context, parts index.Writer, uses []use) ([]index.Quad, error) {
	ids, terms := make([]value.ID, len(uses)), make([]rdf.Term, len(uses))
	for i, u := range uses {
		ids[i] = u[index.Object]
	}
	if err := parts.Reader().Terms(ctx, ids, terms); err != nil {
		return nil, err
	}
	texts := make([]rdf.Term, 0, 3*len(uses))
	for _, term := range terms {
		subject, predicate, object := term.Parts()
		texts = append(texts, subject, predicate, object)
	}
	ids = make([]value.ID, len(texts))
	if err := parts.Intern(ctx, texts, ids); err != nil {
		return nil, err
	}
	quads := make([]index.Quad, len(ids))
	for i, id := range ids {
		quads[i] = index.Quad{uses[i/3][index.Object], predicates[i%3], id, uses[i/3][index.Graph]}
	}
	return quads, nil
}
