package client

import (
	"unicode/utf8"

	"google.golang.org/protobuf/encoding/protowire"
)

// The numbers of fields in rosie.v1.
const (
	responseBatch = 2
	batchRows     = 1
	rowTerms      = 1

	termIRI, termBlankNode, termLiteral                              = 1, 2, 3
	literalValue, literalDatatype, literalLanguage, literalDirection = 1, 2, 3, 4
)

// plainRows reads a serialized QueryResponse that is a batch of ordinary terms, with one allocation a row where
// protobuf makes three a term. It reports false for any other message, valid or not, which is protobuf's to read.
func plainRows(response []byte, variables []string) ([]Row, bool) {
	number, batch, rest := nextField(response)
	if number != responseBatch || len(rest) > 0 {
		return nil, false
	}
	count := 0
	for rest = batch; len(rest) > 0; count++ {
		if number, _, rest = nextField(rest); number != batchRows {
			return nil, false
		}
	}
	width := len(variables)
	if count*width > len(batch) {
		return nil, false
	}
	rows, terms := make([]Row, count), make([]Term, count*width)
	for i := range rows {
		var row []byte
		_, row, batch = nextField(batch)
		rows[i] = Row{Terms: terms[i*width : (i+1)*width : (i+1)*width], variables: variables}
		reader := rowReader{text: string(row), capacity: cap(row)}
		for j := range rows[i].Terms {
			var term []byte
			if number, term, row = nextField(row); number != rowTerms || !reader.term(term, &rows[i].Terms[j]) {
				return nil, false
			}
		}
		if len(row) > 0 {
			return nil, false
		}
	}
	return rows, true
}

// nextField returns the first field of a message. Its number is 0 unless it is a whole one that has a length.
func nextField(message []byte) (number protowire.Number, value, rest []byte) {
	number, kind, tag := protowire.ConsumeTag(message)
	if tag < 0 || kind != protowire.BytesType {
		return 0, nil, nil
	}
	value, size := protowire.ConsumeBytes(message[tag:])
	if size < 0 {
		return 0, nil, nil
	}
	return number, value, message[tag+size:]
}

// rowReader reads the terms of one serialized row, whose strings all lie in one copy of it.
type rowReader struct {
	text string
	// capacity is cap() of the row's bytes. A slice of them has less by its offset, which tells where it starts.
	capacity int
}

func (r rowReader) string(value []byte, into *string) bool {
	*into = r.text[r.capacity-cap(value):][:len(value)]
	return utf8.Valid(value)
}

func (r rowReader) term(message []byte, into *Term) bool {
	number, value, rest := nextField(message)
	switch {
	case len(rest) > 0:
		return false
	case number == termIRI:
		into.Kind = KindIRI
		return r.string(value, &into.Value)
	case number == termBlankNode:
		into.Kind = KindBlank
		return r.string(value, &into.Value)
	case number == termLiteral:
		into.Kind = KindLiteral
		return r.literal(value, into)
	default:
		return len(message) == 0
	}
}

func (r rowReader) literal(message []byte, into *Term) bool {
	parts := [...]*string{
		literalValue: &into.Value, literalDatatype: &into.Datatype, literalLanguage: &into.Language, literalDirection: &into.Direction,
	}
	for len(message) > 0 {
		number, value, rest := nextField(message)
		if number == 0 || int(number) >= len(parts) || !r.string(value, parts[number]) {
			return false
		}
		message = rest
	}
	return true
}
