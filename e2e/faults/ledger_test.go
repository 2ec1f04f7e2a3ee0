package faults

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/rosie-sparql/rosie/client"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

// ledger is the model of a store in which a write adds a left half and a right half. The left has a new blank node, and an
// update also adds one to a total, so that a write that was applied twice shows.
type ledger struct {
	mutex sync.Mutex
	// begun has the writes that may be stored, and certain those that must be: they were acknowledged, or read.
	begun, certain map[string]bool
	// erased has the writes that were taken out of certain to be deleted, each with the number of its erasure, counted from 1.
	// Those up to erasures were acknowledged, so their writes must be gone.
	erased   map[string]int
	erasures int
}

func newLedger() *ledger {
	return &ledger{begun: map[string]bool{}, certain: map[string]bool{}, erased: map[string]int{}}
}

// confirm is for a caller that has the mutex.
func (l *ledger) confirm(id string) {
	if l.erased[id] == 0 {
		l.certain[id] = true
	}
}

func (l *ledger) write(id string, send func() error) error {
	l.mutex.Lock()
	l.begun[id] = true
	l.mutex.Unlock()
	err := send()
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if err == nil {
		l.confirm(id)
	}
	return err
}

// eraser returns the request of a client that keeps the ledger short, so that reading it costs the same all through a long
// run. It deletes writes at random, so some of every age remain. It sends each erasure until it is acknowledged.
func (l *ledger) eraser(db *client.Client) func(context.Context, int) error {
	const kept, batch = 200, 50
	var doomed []string
	return func(ctx context.Context, _ int) error {
		l.mutex.Lock()
		number := l.erasures + 1
		if doomed == nil && len(l.certain) >= kept+batch {
			doomed = slices.Collect(maps.Keys(l.certain))
			rand.Shuffle(len(doomed), func(a, b int) { doomed[a], doomed[b] = doomed[b], doomed[a] })
			doomed = doomed[kept:]
			for _, id := range doomed {
				l.erased[id] = number
				delete(l.certain, id)
			}
		}
		l.mutex.Unlock()
		if doomed == nil {
			time.Sleep(20 * time.Millisecond)
			return nil
		}
		ids := "'" + strings.Join(doomed, "' '") + "'"
		outcome, err := db.Update(ctx, client.Request{IdempotencyKey: fmt.Sprint("erasure-", number), Text: `
			DELETE { ?l <x:left> ?id . ?r <x:right> ?id ; a <x:Write> } WHERE { VALUES ?id {` + ids + `} ?l <x:left> ?id . ?r <x:right> ?id } ;` +
			addToTotal(-strings.Count(ids, "update"))})
		if err != nil {
			return err
		}
		// No later read would notice if one of these had been lost, or applied twice.
		if outcome.GetDeleted()-outcome.GetInserted() != uint64(3*len(doomed)) {
			return fmt.Errorf("erasing the %d writes %s gave %v", len(doomed), ids, outcome)
		}
		l.mutex.Lock()
		defer l.mutex.Unlock()
		l.erasures, doomed = number, nil
		return nil
	}
}

func addToTotal(n int) string {
	return fmt.Sprintf(`DELETE { <x:total> <x:is> ?n } INSERT { <x:total> <x:is> ?m }
		WHERE { <x:total> <x:is> ?n BIND(STR(<http://www.w3.org/2001/XMLSchema#integer>(?n) + %d) AS ?m) }`, n)
}

// ledgerQuery reads the halves and the total in separate steps. The total is a string, so that it is in the dictionary.
const ledgerQuery = `SELECT ?total ?left ?right {
	{ SELECT (GROUP_CONCAT(?id; separator=",") AS ?left) { ?w <x:left> ?id } }
	{ SELECT (GROUP_CONCAT(?id; separator=",") AS ?right) { ?w <x:right> ?id . ?w a <x:Write> } }
	<x:total> <x:is> ?total }`

// read fails unless the store shows one state that the writes so far allow.
func (l *ledger) read(ctx context.Context, db *client.Client, strategy rosiev1.Strategy) error {
	l.mutex.Lock()
	due, erasures := maps.Clone(l.certain), l.erasures
	l.mutex.Unlock()
	rows, _, err := ask(ctx, db, client.Request{Text: ledgerQuery, Strategy: strategy})
	if err != nil {
		return err
	}
	if len(rows) != 1 {
		return fmt.Errorf("%v: there are %d totals", strategy, len(rows))
	}
	columns := strings.Split(rows[0], " ")
	list := func(text string) []string {
		return slices.Sorted(strings.FieldsFuncSeq(text, func(r rune) bool { return r == ',' }))
	}
	left, right := list(columns[1]), list(columns[2])
	if !slices.Equal(left, right) {
		return fmt.Errorf("%v: %d left halves do not match %d right halves", strategy, len(left), len(right))
	}
	if updates := strings.Count(columns[1], "update"); strconv.Itoa(updates) != columns[0] {
		return fmt.Errorf("%v: the total of %d updates is %s", strategy, updates, columns[0])
	}
	l.mutex.Lock()
	defer l.mutex.Unlock()
	for _, id := range left {
		if !l.begun[id] {
			return fmt.Errorf("%v: nobody wrote %q", strategy, id)
		}
		if number := l.erased[id]; number > 0 && number <= erasures {
			return fmt.Errorf("%v: %q is back after it was erased", strategy, id)
		}
		l.confirm(id)
		delete(due, id)
	}
	maps.DeleteFunc(due, func(id string, _ bool) bool { return l.erased[id] > 0 })
	if len(due) > 0 {
		return fmt.Errorf("%v: these writes are lost: %v", strategy, slices.Sorted(maps.Keys(due)))
	}
	return nil
}
