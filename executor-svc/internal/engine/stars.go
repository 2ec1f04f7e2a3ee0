package engine

import (
	"github.com/rosie-sparql/rosie/executor-svc/internal/store"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/sqlgen"
	"github.com/rosie-sparql/rosie/executor-svc/internal/table"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// maxStar is the most patterns of a star that a shard is left to order.
const maxStar = 8

// starRuns is statementRuns for a sharded store, where a run is a star whatever methods the plan names.
func (r *run) starRuns(inputs []*algebrav1.Node, d demand) (runs []*algebrav1.Node) {
	for start := 0; start < len(inputs); {
		end := start + 1
		// The whole did not compile, or we would not be here.
		for end < len(inputs) && end-start < min(maxStar, len(inputs)-1) && r.compile(algebra.Join(inputs[start:end+1]...), d.all(nil)) != nil {
			end++
		}
		runs, start = append(runs, algebra.Join(inputs[start:end]...)), end
	}
	return runs
}

// fetchFew runs a statement for a consumer that may stop early. Citus gathers a whole result before it sends a row, so
// the statement is run with a limit, and again with a higher one for as long as the consumer wants more. A later run
// may have its rows in another order: as many copies of each as were emitted are left out.
func (r *run) fetchFew(statement *sqlgen.Statement, d demand, emit emitter) error {
	const growth = 16
	emitted := table.NewKeys(statement.Columns, 0)
	var copies []int
	for limit := d.batchSize(store.MaxBatch); ; limit *= growth {
		last, limited := limit > store.MaxBatch, statement
		if !last {
			limited = statement.Limited(limit)
		}
		rows, seen := 0, make([]int, len(copies))
		err := r.fetch(limited, limit, func(t *table.Table) error {
			rows += t.Len
			number := emitted.Add
			if last {
				number = emitted.Find
			}
			fresh := make([]bool, t.Len)
			for i, n := range number(t) {
				if int(n) == len(copies) {
					copies, seen = append(copies, 0), append(seen, 0)
				}
				if fresh[i] = n < 0; n >= 0 {
					seen[n]++
					fresh[i], copies[n] = seen[n] > copies[n], max(seen[n], copies[n])
				}
			}
			return emit.nonEmpty(t.Where(fresh, true))
		})
		if err != nil || last || rows < limit {
			return err
		}
	}
}
