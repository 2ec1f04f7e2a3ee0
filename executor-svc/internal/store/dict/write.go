package dict

import (
	"cmp"
	"context"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/db"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/log"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// Writer stores pages, in a transaction that has the rewrite lock. It is for one goroutine, which ends with Flush or Wait.
type Writer struct {
	conn        *db.Conn
	pages, long *db.Copier
}

// NewWriter returns a writer in a transaction.
func NewWriter(conn *db.Conn) *Writer {
	return &Writer{conn, conn.CopyTo("rosie.term_page"), conn.CopyTo("rosie.long_term")}
}

// Add stores new pages for the terms of the ids from first on, which begins a page.
func (w *Writer) Add(first value.ID, terms []rdf.Term) error {
	for page := range slices.Chunk(terms, PageTerms) {
		if err := w.add(first, 0, page); err != nil {
			return err
		}
		first += PageTerms
	}
	return nil
}

func (w *Writer) add(first value.ID, version int64, terms []rdf.Term) error {
	for len(terms) > 0 && terms[len(terms)-1] == "" {
		terms = terms[:len(terms)-1]
	}
	if len(terms) == 0 {
		return nil
	}
	for i, term := range terms {
		if len(term) > MaxInPage {
			w.long.Rows = AppendLongRow(w.long.Rows, first+value.ID(i), term)
			if err := w.long.Pace(); err != nil {
				return err
			}
		}
	}
	w.pages.Rows = AppendPageRow(w.pages.Rows, first, version, terms)
	return w.pages.Pace()
}

// Set puts terms into pages that may exist, and takes out those that have no text. It sorts them. The pages get a version
// unless theirs is later.
func (w *Writer) Set(ctx context.Context, terms []log.Term, version int64) error {
	const batchPages = 256
	slices.SortFunc(terms, func(a, b log.Term) int { return cmp.Compare(a.ID, b.ID) })
	for len(terms) > 0 {
		var firsts, gone []int64
		for _, term := range terms {
			if first := int64(First(term.ID)); len(firsts) == 0 || firsts[len(firsts)-1] != first {
				if len(firsts) == batchPages {
					break
				}
				firsts = append(firsts, first)
			}
		}
		old, versions := map[value.ID]*Page{}, map[value.ID]int64{}
		// One statement reads and deletes. Between two, a worker of Citus could finish an earlier commit, whose terms would be lost.
		err := w.conn.Query(ctx, db.SQL(`DELETE FROM rosie.term_page WHERE first = ANY ($1::bigint[]) RETURNING first, version, terms`, firsts).
			Each(eachPage(func(first value.ID, version int64, page *Page) { old[first], versions[first] = page, version })))
		for i := 0; err == nil && i < len(firsts); i++ {
			first := value.ID(firsts[i])
			var page [PageTerms]rdf.Term
			for j := 0; old[first] != nil && j < PageTerms; j++ {
				page[j] = old[first].Term(value.ID(j))
			}
			for ; len(terms) > 0 && First(terms[0].ID) == first; terms = terms[1:] {
				if page[terms[0].ID-first] == Long {
					gone = append(gone, int64(terms[0].ID))
				}
				page[terms[0].ID-first] = terms[0].Text
			}
			err = w.add(first, max(version, versions[first]), page[:])
		}
		if err == nil && len(gone) > 0 {
			err = w.conn.Query(ctx, db.SQL(`DELETE FROM rosie.long_term WHERE id = ANY ($1::bigint[])`, gone))
		}
		if err != nil {
			return err
		}
	}
	return w.Flush()
}

// Flush returns when the tables have all that was added.
func (w *Writer) Flush() error { return cmp.Or(w.pages.Flush(), w.long.Flush()) }

// Wait returns when the writer no longer uses the connection.
func (w *Writer) Wait() error { return cmp.Or(w.pages.Wait(), w.long.Wait()) }
