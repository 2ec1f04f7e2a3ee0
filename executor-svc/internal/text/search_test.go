package text

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/executor-svc/internal/operator"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index/indextest"
	"github.com/rosie-sparql/rosie/executor-svc/internal/terms"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

const label = "urn:label"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func indexed(t *testing.T, literals ...rdf.Term) *indextest.Reader {
	var quads []rdf.Quad
	for i, literal := range literals {
		quads = append(quads, rdf.Quad{Subject: rdf.IRI(fmt.Sprint("urn:", i)), Predicate: rdf.IRI(label), Object: literal})
	}
	w := indextest.New(quads, 5).Begin()
	must(t, Add(t.Context(), w, label))
	return w.State()
}

// find returns the texts that match, and their scores.
func find(t *testing.T, state *indextest.Reader, request *algebrav1.TextSearch) (texts []string, scores []value.ID, err error) {
	q := &operator.Query{Ctx: t.Context(), Reader: state, Vocabulary: terms.New(t.Context(), state, nil, 1<<20, "")}
	hits := operator.NewTable(algebra.Vars{"literal", "score", "predicate"}, nil)
	err = Search(q, request, func(value.ID) bool { return true }, hits)
	for _, id := range hits.Columns[0] {
		texts = append(texts, state.Term(id).Value())
	}
	return texts, hits.Columns[1], err
}

func TestSearches(t *testing.T) {
	var literals []rdf.Term
	for _, text := range []string{
		"Heat pump", "pump", "Pump of heat", "heating", "Crème BRÛLÉE", "Straße in Łódź", "l'église", "東京都の地図", "京都", "ガス", "カス", "ﾊﾞｽ",
		"ΟΔΌΣ", "информация", "informational", "informative", "किताब", "कताब", "iPhone15用ケース", "drop table; --", "서울특별시",
		"Java™ runtime", "d´Artagnan", "مـــدرسة", "7\ufe0f\u20e3",
	} {
		literals = append(literals, rdf.String(text))
	}
	state := indexed(t, literals...)
	for search, want := range map[string]string{
		"pump":                         "pump|Heat pump|Pump of heat",
		"heat pump":                    "Heat pump|Pump of heat|pump",
		"heat AND pump":                "Heat pump|Pump of heat",
		"+heat pump heating":           "Heat pump|Pump of heat",
		`"heat pump"`:                  "Heat pump",
		`"heat pu"*`:                   "Heat pump",
		`"pump of`:                     "Pump of heat",
		"hea*":                         "heating|Heat pump|Pump of heat",
		"pump NOT heat":                "pump",
		"pump AND NOT (of OR heating)": "pump|Heat pump",
		`pump -"heat pump"`:            "pump|Pump of heat",
		"heating - creme":              "heating|Crème BRÛLÉE",
		"of AND (heat OR creme":        "Pump of heat",
		"creme AND brulee OR nothing":  "Crème BRÛLÉE",
		"STRASSE AND lodz":             "Straße in Łódź",
		"java":                         "Java™ runtime",
		"artagnan":                     "d´Artagnan",
		"مدرسة":                        "مـــدرسة",
		"7":                            "7\ufe0f\u20e3",
		"eglise":                       "l'église",
		"οδος":                         "ΟΔΌΣ",
		"Информ*":                      "информация",
		"informativ*":                  "informative",
		"information":                  "",
		"京都":                           "京都|東京都の地図",
		"東京":                           "東京都の地図",
		"都の地":                          "東京都の地図",
		"図":                            "東京都の地図",
		"東都":                           "",
		"ガス":                           "ガス",
		"バス":                           "ﾊﾞｽ",
		"iphone15用":                    "iPhone15用ケース",
		"서울":                           "서울특별시",
		"किताब":                        "किताब",
		"'); DROP TABLE x; --":         "drop table; --",
		") AND * OR \\ \x00":           "",
		"":                             "",
	} {
		got, _, err := find(t, state, &algebrav1.TextSearch{Search: search})
		if err != nil || strings.Join(got, "|") != want {
			t.Errorf("%q: got %q, %v; want %s", search, got, err, want)
		}
	}
}

func TestLanguageFilter(t *testing.T) {
	state := indexed(t, rdf.LangString("gift", "de"), rdf.LangString("a gift", "en-GB"), rdf.LangString("gift too", "enm"), rdf.String("gift of none"))
	for language, want := range map[string]string{"DE": "gift", "en": "a gift", "en-US": "", "none": "gift of none"} {
		got, _, err := find(t, state, &algebrav1.TextSearch{Search: "gift", Language: language, Limit: new(uint64(1))})
		if err != nil || strings.Join(got, "|") != want {
			t.Errorf("%s: got %q, %v; want %s", language, got, err, want)
		}
	}
}

func TestRefusals(t *testing.T) {
	var many strings.Builder
	for i := range maxTerms + 1 {
		fmt.Fprint(&many, i, " ")
	}
	for want, request := range map[string]*algebrav1.TextSearch{
		`rosie text add "urn:other"`: {Search: "a", Predicates: []string{label, "urn:other"}},
		"stands alone":               {Search: "a AND (NOT b)"},
		"more than 64 words":         {Search: many.String()},
		"more than 4096":             {Search: strings.Repeat("(", 5000)},
	} {
		if _, _, err := find(t, indexed(t, rdf.String("a")), request); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

// TestAgreesWithReadingEveryLiteral has words that share their keys' letters, and a history of writes.
func TestAgreesWithReadingEveryLiteral(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	word := func() string { return pick("a", "ab", "abc", "abcdefgh", "abcdefgi", "é", "я", "東京", "京") }
	state := indexed(t)
	for range 150 {
		w := state.Begin()
		start := w.Mark()
		for range 3 {
			var q index.Quad
			text := word()
			for range random.IntN(4) {
				text += " " + word()
			}
			quad, stage := rdf.Quad{Subject: rdf.IRI(pick("urn:a", "urn:b")), Object: rdf.String(text), Graph: rdf.Term(pick("", "<urn:g"))}, w.Add
			if stored := state.Quads(index.Asserted); len(stored) > 0 && random.IntN(3) == 0 {
				quad, stage = stored[random.IntN(len(stored))], w.Remove
			}
			must(t, w.Intern(t.Context(), []rdf.Term{quad.Subject, rdf.IRI(label), quad.Object, quad.Graph}, q[:]))
			must(t, stage(t.Context(), []index.Quad{q}))
		}
		_, _, err := w.Apply(t.Context())
		must(t, err)
		must(t, Maintain(t.Context(), w, start))
		state = w.State()

		search := word() + pick("", "*")
		for range random.IntN(3) {
			search += pick(" ", " AND ", " NOT ", " +") + pick(word(), word()+"*", `"`+word()+" "+word()+`"`)
		}
		root, err := parse(search)
		must(t, err)
		want := map[string]bool{}
		for _, q := range state.Quads(index.Asserted) {
			if _, ok := root.score(func(c *clause) bool { return c.in(wordsOf(q.Object.Value())) }, false); ok {
				want[q.Object.Value()] = true
			}
		}
		got, scores, err := find(t, state, &algebrav1.TextSearch{Search: search})
		must(t, err)
		if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(maps.Keys(want))) {
			t.Fatalf("%s: got %q, want %v", search, got, want)
		}
		_, best, err := find(t, state, &algebrav1.TextSearch{Search: search, Limit: new(uint64(3))})
		must(t, err)
		if slices.Reverse(scores); !slices.IsSorted(scores) {
			t.Fatalf("%s: the best do not come first", search)
		}
		if slices.Reverse(best); !slices.Equal(best, scores[max(0, len(scores)-3):]) {
			t.Fatalf("%s: the three best have the scores %v of %v", search, best, scores)
		}
	}

	w, kept := state.Begin(), state.Quads(index.Text)
	must(t, Add(t.Context(), w, "urn:other"))
	must(t, Remove(t.Context(), w, label))
	if left := w.State().Quads(index.Text); len(left) > 0 {
		t.Errorf("%d postings are left", len(left))
	}
	must(t, Add(t.Context(), w, label))
	if afresh := w.State().Quads(index.Text); !slices.Equal(kept, afresh) {
		t.Errorf("the index had %d postings, and a new one has %d", len(kept), len(afresh))
	}
}
