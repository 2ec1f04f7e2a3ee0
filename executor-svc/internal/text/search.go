package text

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/rosie-sparql/rosie/executor-svc/internal/memory"
	"github.com/rosie-sparql/rosie/executor-svc/internal/operator"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/terms"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	"github.com/rosie-sparql/rosie/executor-svc/internal/xsd"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// search is the state of one.
type search struct {
	*operator.Query
	root     *clause
	language string
	// exact is whether the postings alone tell which literals match.
	exact bool
	// runs has the postings by the length of their literals, and then by predicate.
	runs [lengthClasses]map[value.ID][]run
	// pending has the literals that may match and have not been given out, by the bound on their score.
	pending map[float32][]candidates
	held    memory.Reservation

	hits   *operator.Table
	wanted int
}

// run is some literals that have one of the terms.
type run struct {
	bit      uint64
	literals []value.ID
}

// candidates is some literals of one predicate. If they are tested, they match and have just the score of their bound.
type candidates struct {
	predicate value.ID
	literals  []value.ID
	tested    bool
}

// Search fills a table with the literal, the score and the predicate of each match in some graphs, the best first. A
// fourth column, if the table has one, numbers them. Their order does not depend on the limit.
func Search(q *operator.Query, request *algebrav1.TextSearch, inGraphs func(value.ID) bool, hits *operator.Table) error {
	predicates, err := searched(q, request.GetPredicates())
	if err != nil {
		return err
	}
	s := &search{
		Query: q, language: request.GetLanguage(), pending: map[float32][]candidates{}, held: memory.Reservation{Account: q.Account},
		hits: hits, wanted: math.MaxInt,
	}
	defer s.held.Release()
	if request.Limit != nil {
		s.wanted = int(min(request.GetLimit(), math.MaxInt))
	}
	if s.root, err = parse(request.GetSearch()); err != nil {
		return err
	}
	if err := s.readPostings(predicates, inGraphs); err != nil {
		return err
	}
	// Short literals score higher, so the longer ones may never be looked at.
	most, _ := s.root.score(func(*clause) bool { return true }, true)
	for class := 0; class < lengthClasses && hits.Len < s.wanted; class++ {
		if err := s.giveOut(float32(most * brevity(class))); err != nil {
			return err
		}
		for i := 0; i < len(predicates) && hits.Len < s.wanted; i++ {
			s.combine(predicates[i], class)
		}
	}
	return s.giveOut(0)
}

// searched returns the ids of the predicates that a search names, or else of all that have an index.
func searched(q *operator.Query, named []string) ([]value.ID, error) {
	indexed, err := Predicates(q.Ctx, q.Reader)
	if err != nil {
		return nil, err
	}
	for _, iri := range named {
		if !slices.Contains(indexed, iri) {
			return nil, fault.New(fault.Invalid, "text:query: the predicate <%s> has no text index; add one with: rosie text add %[1]q", iri)
		}
	}
	if len(indexed) == 0 {
		return nil, fault.New(fault.Invalid, "text:query: no predicate has a text index; add one with: rosie text add PREDICATE-IRI")
	}
	return idsOf(q.Ctx, q.Reader, slices.DeleteFunc(indexed, func(iri string) bool { return len(named) > 0 && !slices.Contains(named, iri) }))
}

// maxTerms is the most that a search looks for, as each has a bit.
const maxTerms = 64

// readPostings finds the runs of each term, and weighs the phrases. A term counts for less the more literals have it.
func (s *search) readPostings(predicates []value.ID, inGraphs func(value.ID) bool) error {
	phrases, excludes := s.root.sought()
	s.exact = !excludes && s.language == ""
	bits, weights := map[term]uint64{}, map[term]float64{}
	for _, c := range phrases {
		for _, t := range c.phrase {
			keys, exact := t.keys()
			s.exact = s.exact && exact && len(c.phrase) == 1
			if bits[t] == 0 {
				if len(bits) == maxTerms {
					return fault.New(fault.LimitExceeded, "text:query: the search has more than %d words, or pairs of characters in a script without spaces", maxTerms)
				}
				bits[t] = 1 << len(bits)
				count, err := s.readTerm(predicates, keys, bits[t], inGraphs)
				if err != nil {
					return err
				}
				weights[t] = 1 / math.Log10(10+float64(count))
			}
			c.bits, c.weight = c.bits|bits[t], c.weight+weights[t]
		}
	}
	return nil
}

// bytesPerPosting covers its block, which is kept, and its place among the candidates.
const bytesPerPosting = 48

func (s *search) readTerm(predicates []value.ID, keys value.Range, bit uint64, inGraphs func(value.ID) bool) (count int, err error) {
	postings := s.Reader.Layer(index.Text)
	for _, predicate := range predicates {
		postings.Depend(index.Selection{Pattern: index.Quad{index.Predicate: predicate}})
		span := index.Span{Order: index.PSOG, Low: index.Key{predicate, keys.Low}, High: index.Key{predicate, keys.High, value.Max, value.Max}}
		err := index.ScanBlocks(s.Ctx, postings, span, func(b *index.Block, start, end int) error {
			keys, literals, graphs, before := b.Columns[1], b.Columns[2], b.Columns[3], count
			for first, row := start, start+1; first < end; first, row = row, row+1 {
				for row < end && keys[row] == keys[first] && graphs[row] == graphs[first] {
					row++
				}
				if inGraphs(graphs[first]) {
					class := classIn(keys[first])
					if s.runs[class] == nil {
						s.runs[class] = map[value.ID][]run{}
					}
					s.runs[class][predicate] = append(s.runs[class][predicate], run{bit, literals[first:row]})
					count += row - first
				}
			}
			if count == before {
				return nil // They are all in other graphs, so the block is not kept.
			}
			return s.held.Add(int64(end-start) * bytesPerPosting)
		})
		if err != nil {
			return 0, err
		}
	}
	return count, nil
}

// combine makes candidates of the literals of one predicate and length that have enough of the terms.
func (s *search) combine(predicate value.ID, class int) {
	runs := s.runs[class][predicate]
	if len(runs) == 0 {
		return
	}
	literals := vector.NewKeys(1)
	var masks []uint64
	var numbers []int32
	for _, r := range runs {
		numbers = literals.Add(&vector.Batch{Columns: [][]value.ID{r.literals}, Len: len(r.literals)}, numbers)
		masks = append(masks, make([]uint64, literals.Len-len(masks))...)
		for _, number := range numbers {
			masks[number] |= r.bit
		}
	}
	alike := map[uint64][]value.ID{}
	for start, end := 0, 0; start < len(masks); start = end {
		for end < len(masks) && masks[end] == masks[start] {
			end++
		}
		alike[masks[start]] = append(alike[masks[start]], literals.Columns[0][start:end]...)
	}
	for _, mask := range slices.Sorted(maps.Keys(alike)) {
		if sum, ok := s.root.score(func(c *clause) bool { return mask&c.bits == c.bits }, true); ok {
			bound := float32(sum * brevity(class))
			s.pending[bound] = append(s.pending[bound], candidates{predicate, alike[mask], s.exact})
		}
	}
}

// giveOut adds the matches that have at least some score to the hits, until there are enough.
func (s *search) giveOut(least float32) error {
	for len(s.pending) > 0 && s.hits.Len < s.wanted {
		bound := slices.Max(slices.Collect(maps.Keys(s.pending)))
		if bound < least {
			break
		}
		all := s.pending[bound]
		delete(s.pending, bound)
		for _, c := range all {
			for rest := c.literals; len(rest) > 0 && s.hits.Len < s.wanted; {
				some := rest[:min(len(rest), textsAtOnce, 16+4*min(textsAtOnce, s.wanted-s.hits.Len))]
				rest = rest[len(some):]
				var err error
				if !c.tested {
					some, err = s.test(c.predicate, some, bound)
				}
				if err := cmp.Or(err, s.Ctx.Err(), s.add(c.predicate, some, bound)); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// test returns the literals that match with the score of their bound. Others that match are put back.
func (s *search) test(predicate value.ID, literals []value.ID, bound float32) (matches []value.ID, err error) {
	texts, err := termsOf(s.Ctx, s.Reader, literals)
	if err != nil {
		return nil, err
	}
	for i, text := range texts {
		if !hasLanguage(text, s.language) {
			continue
		}
		words := wordsOf(text.Value())
		sum, ok := s.root.score(func(c *clause) bool { return c.in(words) }, false)
		if score := float32(sum * brevity(classOf(len(words)))); ok && score >= bound {
			matches = append(matches, literals[i])
		} else if ok {
			s.pending[score] = append(s.pending[score], candidates{predicate, literals[i : i+1], true})
		}
	}
	return matches, nil
}

// hasLanguage reports whether a literal passes a filter: "" for any, "none" for no language, or else a range.
func hasLanguage(literal rdf.Term, filter string) bool {
	language := literal.Language()
	if filter == "" || filter == "none" {
		return filter == "" || language == ""
	}
	return len(language) >= len(filter) && strings.EqualFold(language[:len(filter)], filter) && (len(language) == len(filter) || language[len(filter)] == '-')
}

func (s *search) add(predicate value.ID, literals []value.ID, score float32) error {
	if len(literals) == 0 {
		return nil
	}
	var id [1]value.ID
	number, _ := xsd.NewDouble(float64(score)).Convert(xsd.KindFloat)
	if err := s.Vocabulary.IDs([]rdf.Term{number.Term()}, terms.Canonical, id[:]); err != nil {
		return err
	}
	rows := min(len(literals), s.wanted-s.hits.Len)
	columns := [][]value.ID{literals[:rows], vector.Fill(nil, rows, id[0]), vector.Fill(nil, rows, predicate)}
	if len(s.hits.Variables) > len(columns) {
		ranks := make([]value.ID, rows)
		for i := range ranks {
			ranks[i] = value.Integer(int64(s.hits.Len + i))
		}
		columns = append(columns, ranks)
	}
	return s.hits.Add(&vector.Batch{Columns: columns, Len: rows})
}
