// Package cost is the cost model of the executor's work, in microseconds of one core on cached blocks. The planner compares
// orders by it, and a lookup chooses its access path by it.
package cost

const (
	// Row is the cost of passing a row from one operator to the next.
	Row = 0.004
	// Scan is the cost of reading a row of an index in order.
	Scan = 0.002
	// Evaluate is the cost of an expression on one input that needs its terms.
	Evaluate = 0.1
	// Kernel is the cost of an expression on one input of inline values.
	Kernel = 0.005
	// Hash is the cost of putting a row into a hash table.
	Hash = 0.02
	// Operator is the cost of setting an operator up.
	Operator = 3

	// A seek costs nearSeek if its key lies next to the one before, and farSeek if it lies anywhere.
	nearSeek, farSeek = 0.025, 0.16
	// block is for each one that seeks enter.
	block = 0.5
	// sortKey is for bringing a key into order first.
	sortKey = 0.02
	// build is for each row that goes into a join table, and probe for each key that is looked up there.
	build, probe = 0.006, 0.006
)

// Seek returns the cost of finding a number of keys in a stretch of an index with a number of rows, without that of the
// matches. Keys that do not come in order are sorted a batch at a time, so they lie far apart in any large stretch.
func Seek(keys, rows float64, sorted bool) float64 {
	const batch, rowsApart, blockRows = 4096, 256, 1024
	together, each := keys, nearSeek
	if !sorted {
		together, each = min(keys, batch), each+sortKey
	}
	return keys*(each+(farSeek-nearSeek)*min(1, rows/max(1, together)/rowsApart)) + min(keys, rows/blockRows)*block
}

// Table returns the cost of reading a number of rows into a join table, and finding a number of keys there.
func Table(keys, rows float64) float64 { return Operator + rows*(Scan+build) + keys*probe }
