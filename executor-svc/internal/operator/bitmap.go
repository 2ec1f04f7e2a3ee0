package operator

import (
	"sync"
	"sync/atomic"

	"github.com/rosie-sparql/rosie/executor-svc/internal/memory"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
)

// bitmap is a set of the dictionary's ids, which are dense. It is in pages, which are made when they are needed.
type bitmap struct {
	owner *Operator
	mutex sync.Mutex
	held  memory.Reservation
	// pages has nil for one that there was no memory for.
	pages map[value.ID]*bitmapPage
}

const pageBits = 14

type bitmapPage [1 << pageBits / 64]atomic.Uint64

// bitmapPages caches the pages that a worker has used lately.
type bitmapPages struct {
	of     *bitmap
	recent []recentPage
}

type recentPage struct {
	// number is the page's plus 1.
	number value.ID
	page   *bitmapPage
}

// add marks in fresh the rows whose id is new. It returns, in the memory of rows, the rows whose id the bitmap can't hold.
func (m *bitmap) add(cache *bitmapPages, ids []value.ID, rows []int32, fresh []int64) []int32 {
	const recentPages = 256
	if cache.of != m {
		cache.of, cache.recent = m, vector.Fill(cache.recent, recentPages, recentPage{})
	}
	others := rows[:0]
	for _, row := range rows {
		id := ids[row]
		if id.IsLocal() || id.IsInline() {
			others = append(others, row)
			continue
		}
		number := id >> pageBits
		entry := &cache.recent[(number+37*(id>>value.SerialBits))%recentPages]
		if entry.number != number+1 {
			*entry = recentPage{number + 1, m.page(number)}
		}
		if entry.page == nil {
			others = append(others, row)
			continue
		}
		word, bit := &entry.page[id>>6%value.ID(len(entry.page))], uint64(1)<<(id&63)
		if word.Load()&bit == 0 && word.Or(bit)&bit == 0 {
			fresh[row] = 1
		}
	}
	return others
}

func (m *bitmap) page(number value.ID) *bitmapPage {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	page, known := m.pages[number]
	if !known {
		if m.owner.mayGrow(&m.held, m.held.Bytes()+1<<pageBits/8) {
			page = new(bitmapPage)
		}
		m.pages[number] = page
	}
	return page
}
