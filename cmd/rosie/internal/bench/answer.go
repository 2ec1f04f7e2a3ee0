package bench

import (
	"bytes"
	"encoding/csv"
	"errors"
	"hash/maphash"
	"io"
	"strings"
)

// answer stands for a multiset of rows. It ignores what CSV does not keep, the order of rows and of columns, and the
// labels of blank nodes.
type answer struct{ rows, digest uint64 }

var seed = maphash.MakeSeed()

func (a *answer) add(variables, values []string) {
	var row uint64
	for i, value := range values {
		if strings.HasPrefix(value, "_:") {
			value = "_:"
		}
		if value != "" {
			row += maphash.Comparable(seed, [2]string{variables[i], strings.ReplaceAll(value, "\r\n", "\n")})
		}
	}
	a.rows++
	a.digest += maphash.Comparable(seed, row)
}

func readCSV(body io.Reader) (a answer, err error) {
	counter := &lineCounter{Reader: body}
	reader := csv.NewReader(counter)
	variables, err := reader.Read()
	if errors.Is(err, io.EOF) {
		return a, errors.New("the answer has no header")
	}
	reader.ReuseRecord = true
	lines := 1
	for err == nil {
		var values []string
		if values, err = reader.Read(); err == nil {
			a.add(variables, values)
			lines += 1 + strings.Count(values[0], "\n")
		}
	}
	if !errors.Is(err, io.EOF) {
		return a, err
	}
	// With one column an unbound row is an empty line, which the reader skips.
	for ; len(variables) == 1 && lines < counter.lines; lines++ {
		a.add(nil, nil)
	}
	return a, nil
}

type lineCounter struct {
	io.Reader
	lines int
}

func (c *lineCounter) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	c.lines += bytes.Count(p[:n], []byte{'\n'})
	return n, err
}
