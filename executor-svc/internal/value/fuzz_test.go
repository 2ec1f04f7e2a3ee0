package value

import (
	"testing"

	"github.com/rosie-sparql/rosie/services/rdf"
)

// A literal that is held in its id comes back as it was spelled.
func FuzzInline(f *testing.F) {
	for datatype, text := range map[string]string{
		"integer": "-12", "int": "007", "decimal": "1.50", "double": "1.5E3", "float": "0.25", "boolean": "true",
		"date": "2024-02-29", "dateTime": "2024-02-29T23:59:59.5+01:00",
	} {
		f.Add(text, datatype)
	}
	f.Fuzz(func(t *testing.T, text, datatype string) {
		term := rdf.Typed(text, "http://www.w3.org/2001/XMLSchema#"+datatype)
		if id, ok := Inline(term); ok && (!id.IsInline() || id.Term() != term) {
			t.Errorf("%s has the id %d, which stands for %s", term, id, id.Term())
		}
	})
}
