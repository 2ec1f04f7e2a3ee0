package apiterm

import (
	"testing"

	"google.golang.org/protobuf/proto"

	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// A table is made of the terms that Parse reads, so this covers both.
func FuzzParseTable(f *testing.F) {
	f.Add(`{ 1 -.5 1e3 true _:a.b <e:\u00e9> }`)
	f.Add(`{ ("a\n"@ar--rtl UNDEF) ("1"^^<e:t> <<( _:s <e:p> <<( <e:s> <e:p> 'o'@en-GB )>> )>>) () }`)
	f.Fuzz(func(t *testing.T, text string) {
		_ = ParseTable(text, func(row []rdf.Term) error { // Only the rows before an error matter.
			for _, term := range row {
				if again, err := Parse(term.String()); term != "" && (err != nil || again != term) {
					t.Errorf("%s came back as %s, %v", term, again, err)
				}
			}
			return nil
		})
	})
}

// A term that is taken from a message must be one that can be written as text, and sent back.
func FuzzCheck(f *testing.F) {
	quoted := rdf.TripleTerm(rdf.Blank("b"), rdf.IRI("e:p"), rdf.DirLangString("a\n", "ar", "rtl"))
	for _, term := range []rdf.Term{quoted, rdf.Typed("1", "e:t"), rdf.IRI("e:a b")} {
		f.Add(Append(nil, term))
	}
	f.Fuzz(func(t *testing.T, wire []byte) {
		var message rosiev1.Term
		if proto.Unmarshal(wire, &message) != nil {
			return
		}
		term, err := Check(&message)
		if err != nil {
			return
		}
		if again, err := Parse(term.String()); err != nil || again != term {
			t.Errorf("%s came back from its text as %s, %v", term, again, err)
		}
		if err := proto.Unmarshal(Append(nil, term), &message); err != nil || Decode(&message) != term {
			t.Errorf("%s came back from its message as %v, %v", term, &message, err)
		}
	})
}
