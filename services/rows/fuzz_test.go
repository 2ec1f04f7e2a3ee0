package rows

import (
	"slices"
	"testing"

	"google.golang.org/protobuf/proto"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// Each row of a table that opens can be read, and is the same in a table that is built from it.
func FuzzOpen(f *testing.F) {
	var seed Builder
	seed.Add(rdf.IRI("e:a"), "")
	seed.Add(rdf.String("b"), rdf.IRI("e:a"))
	wire, err := proto.Marshal(seed.Take())
	if err != nil {
		f.Fatal(err)
	}
	f.Add(wire, uint8(2))
	f.Add(wire, uint8(3))
	f.Fuzz(func(t *testing.T, wire []byte, width uint8) {
		var message algebrav1.Rows
		if proto.Unmarshal(wire, &message) != nil {
			return
		}
		table, err := Open(&message, int(width))
		if err != nil || width == 0 {
			return
		}
		var builder Builder
		for i := range table.Len {
			builder.Add(table.Row(nil, i)...)
		}
		again, err := Open(builder.Take(), int(width))
		if err != nil {
			t.Fatal(err)
		}
		for i := range table.Len {
			if got, want := again.Row(nil, i), table.Row(nil, i); !slices.Equal(got, want) {
				t.Errorf("row %d came back as %q, want %q", i, got, want)
			}
		}
	})
}
