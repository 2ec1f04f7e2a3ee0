package block

import (
	"encoding/hex"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func rowsIn(t *testing.T, data []byte) []Row {
	t.Helper()
	b, err := Open(data)
	if err != nil {
		t.Fatal(err)
	}
	keys, others, numbers := make([]int64, b.Len), make([]int64, b.Len), make([]int32, b.Len)
	for i := range numbers {
		numbers[i] = int32(i)
	}
	b.Keys.Read(keys, 0)
	b.Others.Gather(others, numbers)
	rows := make([]Row, b.Len)
	for i := range rows {
		rows[i] = Row{Place{keys[i], others[i]}, b.Graphs.At(i)}
	}
	return rows
}

// Stored blocks have to stay readable, so these bytes must never change.
func TestFormat(t *testing.T) {
	rows := []Row{{Place{300, 7}, 0}, {Place{300, 1000}, 0}, {Place{302, 8}, 0}}
	const want = "03" + "ac02" + "02" + "20" + "07" + "0a" + "00841f00" + "00" + "00" + "0000000000000000"
	if got := hex.EncodeToString(encode(nil, rows)); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestEveryWidth(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for width := range 64 {
		most := int64(math.MaxInt64) >> (63 - width)
		rows := []Row{{Place{0, most}, math.MaxInt64}, {Place{most, 0}, math.MaxInt64 - most}}
		for range 17 {
			rows = append(rows, Row{Place{random.Int64() & most, random.Int64() & most}, math.MaxInt64 - random.Int64()&most})
		}
		if got := rowsIn(t, encode(nil, rows)); !slices.Equal(got, rows) {
			t.Fatalf("width %d: got %v, want %v", width, got, rows)
		}
	}
}

func TestCutOffBlockIsRefused(t *testing.T) {
	data := encode(nil, []Row{{Place{1, 2}, 3}, {Place{400, 50_000}, 0}})
	for size := range data {
		if _, err := Open(data[:size]); err == nil {
			t.Errorf("the first %d of %d bytes were opened", size, len(data))
		}
	}
}

func TestPackerCoversItsSpan(t *testing.T) {
	const size = 4
	random := rand.New(rand.NewPCG(2, 1))
	crowded := 0
	for range 500 {
		var rows []Row
		for place := (Place{5, 5}); random.IntN(40) > 0; {
			if place.Other += random.Int64N(3) + 1; random.IntN(3) == 0 {
				place = Place{place.Key + random.Int64N(3) + 1, random.Int64N(9)}
			}
			for graph := range []int64{1, 1, 1, 1, 1, 1, 2, 3, 9, 40}[random.IntN(10)] {
				rows = append(rows, Row{place, graph})
			}
		}
		whole := Span{Place{5, 3}, Place{1000, 3}}
		next, rest := whole.Low, rows
		p := NewPacker(whole, size, func(span Span, data []byte) error {
			n := 0
			for n < len(rest) && rest[n].Compare(span.High) <= 0 {
				n++
			}
			switch {
			case span.Low != next || span.High.Compare(span.Low) < 0:
				t.Fatalf("%v does not start at %v", span, next)
			case len(data) == 0 && n <= 8*size:
				t.Fatalf("only %d rows were too many", n)
			case len(data) == 0:
				crowded++
			case !slices.Equal(rowsIn(t, data), rest[:n]):
				t.Fatalf("%v has %v, want %v", span, rowsIn(t, data), rest[:n])
			}
			next, rest = span.High.Next(), rest[n:]
			return nil
		})
		for _, row := range rows {
			if err := p.Add(row); err != nil {
				t.Fatal(err)
			}
		}
		if err := p.Close(); err != nil || next != whole.High.Next() {
			t.Fatalf("the blocks end before %v: %v", next, err)
		}
	}
	if crowded == 0 {
		t.Error("no place had too many rows")
	}
}

func TestPackerRefusesDisorder(t *testing.T) {
	for _, second := range []Place{{4, 9}, {10, 1}} {
		p := NewPacker(Span{High: Place{10, 0}}, 4, nil)
		if p.Add(Row{Place: Place{5, 1}}) != nil || p.Add(Row{Place: second}) == nil {
			t.Errorf("%v was not the one refused", second)
		}
	}
}
