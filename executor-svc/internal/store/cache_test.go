package store

import (
	"strconv"
	"testing"

	"github.com/rosie-sparql/rosie/services/rdf"
)

func TestDictionaryStaysRightAndBounded(t *testing.T) {
	const budget = 1 << 20
	d := newDictionary(budget)
	termOf := func(id int64) rdf.Term { return rdf.IRI("urn:example:" + strconv.FormatInt(id, 10)) }
	for id := int64(1); id < 200_000; id++ {
		ids, terms := []int64{1, id, id / 2, -id}, make([]rdf.Term, 4)
		missing := d.terms(ids, terms)
		if id > 1 && terms[0] == "" {
			t.Fatalf("a term in constant use was dropped at %d", id)
		}
		for _, i := range missing {
			terms[i] = termOf(ids[i])
		}
		if terms[1] != termOf(id) || id > 1 && terms[2] != termOf(id/2) || terms[3] != "" {
			t.Fatalf("the ids %v gave %v", ids, terms)
		}
		d.addTerms(ids[:3], terms)
	}
	if held := d.young.bytes + d.old.bytes; held > budget+4*chunkSize {
		t.Errorf("the cache holds %d bytes", held)
	}
}

func TestAnotherHistoryGetsAnEmptyCache(t *testing.T) {
	cache, terms := NewTermCache(1<<20), []rdf.Term{rdf.LangString("a", "EN")}
	cache.dictionary(0, "first").addIDs(terms, []int64{7}, []int{0})
	if got := cache.dictionary(0, "first").ids([]rdf.Term{rdf.LangString("a", "en")}); got[0] != 7 {
		t.Errorf("the same history gave the id %d", got[0])
	}
	if got := cache.dictionary(0, "second").ids(terms); got[0] != 0 {
		t.Errorf("another history gave the id %d", got[0])
	}
}
