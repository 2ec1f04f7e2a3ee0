package operator

import (
	"fmt"
	"math"

	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
)

// NoLimit is the limit of a Slice that has none.
const NoLimit = math.MaxUint64

// Slice skips some rows and stops its input after a limit. Even without ORDER BY, the same plan on the same data gives
// the same stretch, so that pages fit together.
func (q *Query) Slice(input *Operator, offset, limit uint64) *Operator {
	o := q.newOperator("Slice", input.Columns, input)
	o.Detail = func() string {
		if limit == NoLimit {
			return fmt.Sprintf("offset %d", offset)
		}
		return fmt.Sprintf("offset %d limit %d", offset, limit)
	}
	o.run = func(w *Worker, emit Emit) error {
		if limit == 0 {
			return nil
		}
		skip, wanted, stop := offset, limit, new(StopError)
		var view vector.Batch
		return stop.Swallow(w.in(mode{ordered: true, nested: w.mode.nested}, func() error {
			return input.Run(w, func(w *Worker, b *vector.Batch) error {
				start := min(skip, uint64(b.Len))
				taken := min(wanted, uint64(b.Len)-start)
				skip, wanted = skip-start, wanted-taken
				view.Slice(b, int(start), int(start+taken))
				if err := emit(w, &view); err != nil || wanted > 0 {
					return err
				}
				return stop
			})
		}))
	}
	return o
}
