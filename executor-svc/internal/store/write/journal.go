package write

import (
	"encoding/binary"
	"os"
	"sort"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/block"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
)

// journal remembers any number of changes that come in ascending order, and finds them by their keys. Each is kept as its
// differences from the one before, in chunks that go to a temporary file when there are many.
type journal struct {
	dir    string
	chunks []chunk
	count  int
	last   index.Key

	file    *os.File
	written int64
	// tail is what follows the file.
	tail []byte
}

type chunk struct {
	first index.Key
	start int64
}

const (
	chunkChanges = 512
	maxTail      = 1 << 20
)

func (j *journal) add(changes []block.Change) error {
	for i := range changes {
		change := &changes[i]
		if j.count%chunkChanges == 0 {
			if err := j.spill(); err != nil {
				return err
			}
			j.chunks, j.last = append(j.chunks, chunk{change.Key, j.written + int64(len(j.tail))}), change.Key
		}
		var remove byte
		if change.Remove {
			remove = 1
		}
		j.tail = append(j.tail, remove)
		for c, id := range change.Key {
			j.tail = binary.AppendVarint(j.tail, int64(id-j.last[c]))
		}
		j.last = change.Key
		j.count++
	}
	return nil
}

func (j *journal) spill() (err error) {
	if len(j.tail) < maxTail {
		return nil
	}
	if j.file == nil {
		if j.file, err = os.CreateTemp(j.dir, "rosie-"); err != nil {
			return err
		}
		// Without a name, it does not outlive a crash.
		if err := os.Remove(j.file.Name()); err != nil {
			return err
		}
	}
	_, err = j.file.Write(j.tail)
	j.written, j.tail = j.written+int64(len(j.tail)), j.tail[:0]
	return err
}

func (j *journal) find(key index.Key) (remove, found bool, err error) {
	after := sort.Search(len(j.chunks), func(i int) bool { return j.chunks[i].first.Compare(key) > 0 })
	if after == 0 {
		return false, false, nil
	}
	at, start, end := j.chunks[after-1].first, j.chunks[after-1].start, j.written+int64(len(j.tail))
	if after < len(j.chunks) {
		end = j.chunks[after].start
	}
	var data []byte
	if start >= j.written {
		data = j.tail[start-j.written : end-j.written]
	} else {
		data = make([]byte, end-start)
		if _, err := j.file.ReadAt(data, start); err != nil {
			return false, false, err
		}
	}
	for len(data) > 0 {
		remove, data = data[0] == 1, data[1:]
		for c := range at {
			difference, size := binary.Varint(data)
			at[c], data = at[c]+value.ID(difference), data[size:]
		}
		if order := at.Compare(key); order >= 0 {
			return remove, order == 0, nil
		}
	}
	return false, false, nil
}

func (j *journal) close() {
	if j != nil && j.file != nil {
		_ = j.file.Close() // Nothing in it is needed any more.
	}
}
