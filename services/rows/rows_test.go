package rows

import (
	"slices"
	"testing"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
)

func TestRoundTrip(t *testing.T) {
	want := [][]rdf.Term{{rdf.IRI("urn:a"), ""}, {rdf.String(""), rdf.IRI("urn:a")}}
	var b Builder
	b.Add(rdf.IRI("urn:a"), rdf.IRI("urn:earlier"))
	b.Take()
	for _, row := range want {
		b.Add(row...)
	}
	table, err := Open(b.Take(), 2)
	if err != nil || table.Len != 2 || len(table.Terms) != 3 {
		t.Fatalf("got %v, %v", table, err)
	}
	for i := range want {
		if got := table.Row(nil, i); !slices.Equal(got, want[i]) {
			t.Errorf("row %d is %v, want %v", i, got, want[i])
		}
	}
}

func TestOpenRefusesMalformedTables(t *testing.T) {
	for name, table := range map[string]*algebrav1.Rows{
		"too few cells":      {Count: 2, Cells: []uint32{0}},
		"an unknown term":    {Count: 1, Cells: []uint32{1}},
		"a term cut off":     {Count: 1, Cells: []uint32{1}, Text: []byte("<a"), Ends: []uint32{3}},
		"terms out of order": {Count: 1, Cells: []uint32{1}, Text: []byte("<a<b"), Ends: []uint32{4, 2}},
	} {
		if _, err := Open(table, 1); err == nil {
			t.Errorf("a table with %s was opened", name)
		}
	}
}
