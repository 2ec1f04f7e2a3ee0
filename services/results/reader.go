package results

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/rosie-sparql/rosie/services/apiterm"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/syntax"
)

// Answer is a results document. Its blank nodes have the document's labels, which may be any text.
type Answer struct {
	Variables []string
	// Rows have a term for each variable.
	Rows [][]rdf.Term
	// Boolean is set for the answer to an ASK query.
	Boolean *bool
}

var errNoAnswer = errors.New("it has neither rows nor a boolean")

// Read reads a whole document in JSON, XML or TSV. One that is cut off is an error, but for TSV that is cut between
// two lines, which only r can tell.
func Read(r io.Reader, format Format) (*Answer, error) {
	read := map[Format]func([]byte) (*Answer, error){JSON: readJSON, XML: readXML, TSV: readTSV}[format]
	if read == nil {
		return nil, fmt.Errorf("results in %s can't be read back as terms", format)
	}
	data, err := io.ReadAll(r)
	if err != nil {
		return nil, err
	}
	answer, err := read(bytes.TrimPrefix(data, []byte("\ufeff")))
	if err != nil {
		return nil, fmt.Errorf("invalid %s results: %w", format, err)
	}
	return answer, nil
}

func (a *Answer) addRow() []rdf.Term {
	row := make([]rdf.Term, len(a.Variables))
	a.Rows = append(a.Rows, row)
	return row
}

// bind sets a cell from the parts that JSON and XML both have.
func (a *Answer) bind(row []rdf.Term, variable, kind, value, datatype, language string) (err error) {
	column := slices.Index(a.Variables, variable)
	if column < 0 {
		return fmt.Errorf("the variable %.100q is not in the head", variable)
	}
	switch kind {
	case "uri":
		row[column], err = rdf.IRI(value), syntax.CheckIRI(value)
	case "bnode":
		row[column] = rdf.Blank(value)
	case "literal", "typed-literal": // The second is from before SPARQL 1.1, and still in use.
		row[column], err = apiterm.Literal(value, datatype, language)
	default:
		err = fmt.Errorf("unknown kind of term %.100q", kind)
	}
	return err
}
