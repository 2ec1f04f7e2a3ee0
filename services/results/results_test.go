package results

import (
	"bytes"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/rows"
)

// write writes each row as a table of its own, after an empty one.
func write(format Format, answer *Answer) (string, error) {
	var out bytes.Buffer
	if answer.Boolean != nil {
		err := WriteBoolean(&out, format, *answer.Boolean)
		return out.String(), err
	}
	w := NewWriter(&out, format, answer.Variables)
	var builder rows.Builder
	for i := 0; i <= len(answer.Rows); i++ {
		if i > 0 {
			builder.Add(answer.Rows[i-1]...)
		}
		table, err := rows.Open(builder.Take(), len(answer.Variables))
		if err == nil {
			err = w.Write(table)
		}
		if err != nil {
			return "", err
		}
	}
	err := w.Close()
	return out.String(), err
}

var sample = &Answer{Variables: []string{"a", "é"}, Rows: [][]rdf.Term{
	{rdf.IRI("urn:a?b&c,d"), rdf.Blank("b1")},
	{"", rdf.LangString("say \"hi\"\r\n\t<]]>\\ \ufffd", "en-GB")},
	{rdf.Typed("01", rdf.XSDInteger), ""},
	{rdf.Typed("1", rdf.XSDDecimal), rdf.String("")},
	{rdf.True, rdf.Typed(" x ", "urn:t&")},
	{"", ""},
}}

func TestRoundTrip(t *testing.T) {
	for _, format := range []Format{JSON, XML, TSV} {
		for _, want := range []*Answer{
			sample, {Boolean: new(true)}, {Boolean: new(false)}, {}, {Rows: [][]rdf.Term{{}, {}}}, {Variables: []string{"x"}},
			{Variables: []string{"x"}, Rows: [][]rdf.Term{{""}, {rdf.String(strings.Repeat("long", flushSize))}, {""}}},
		} {
			text, err := write(format, want)
			if err != nil {
				t.Fatal(err)
			}
			got, err := Read(strings.NewReader(text), format)
			if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
				t.Errorf("%s: %v\n%.2000s", format, err, diff)
			}
		}
	}
}

func TestCSV(t *testing.T) {
	for want, answer := range map[string]*Answer{
		"a,é\r\n\"urn:a?b&c,d\",_:b1\r\n,\"say \"\"hi\"\"\r\n\t<]]>\\ \ufffd\"\r\n01,\r\n1,\r\ntrue, x \r\n,\r\n": sample,
		"x\r\n\"\"\r\n": {Variables: []string{"x"}, Rows: [][]rdf.Term{{""}}},
	} {
		if got, err := write(CSV, answer); got != want {
			t.Errorf("got %q, %v; want %q", got, err, want)
		}
	}
}

func TestCharactersOutsideXML(t *testing.T) {
	for _, text := range []string{"\x00", "a\x1b", "\ufffe", "\uffff"} {
		want := &Answer{Variables: []string{"x"}, Rows: [][]rdf.Term{{rdf.String(text)}}}
		if got, err := write(XML, want); err == nil {
			t.Errorf("XML took %q as %q", text, got)
		}
		for _, format := range []Format{JSON, TSV} {
			written, _ := write(format, want)
			if got, err := Read(strings.NewReader(written), format); !cmp.Equal(got, want) {
				t.Errorf("%s gave %v, %v for %q", format, got, err, text)
			}
		}
	}
}

func TestCutOff(t *testing.T) {
	for _, format := range []Format{JSON, XML, TSV} {
		text, _ := write(format, sample)
		for n := range len(text) - 1 {
			if format == TSV && strings.HasSuffix(text[:n], "\n") {
				continue
			}
			if _, err := Read(strings.NewReader(text[:n]), format); err == nil {
				t.Errorf("%s took %q", format, text[:n])
			}
		}
	}
}

func TestInvalidDocuments(t *testing.T) {
	binding := `{"head":{"vars":["x"]},"results":{"bindings":[{%s}]}}`
	for text, format := range map[string]Format{
		`{"error":"busy"}`: JSON,
		fmt.Sprintf(binding, `"y":{"type":"uri","value":"urn:a"}`):                      JSON,
		fmt.Sprintf(binding, `"x":{"type":"uri","value":"urn:a> <urn:b"}`):              JSON,
		fmt.Sprintf(binding, `"x":{"type":"literal"}`):                                  JSON,
		fmt.Sprintf(binding, `"x":{"type":"literal","value":"","xml:lang":"a\u0000b"}`): JSON,
		`<html/>`:                  XML,
		`<sparql><head/></sparql>`: XML,
		"?a\t?b\n1\n":              TSV,
		"a\n":                      TSV,
		"a\r\n":                    CSV,
	} {
		if got, err := Read(strings.NewReader(text), format); err == nil {
			t.Errorf("%s gave %v", text, got)
		}
	}
}

func BenchmarkWrite(b *testing.B) {
	var builder rows.Builder
	for i := range 4096 {
		builder.Add(rdf.IRI(fmt.Sprint("http://example.org/people/person", i)),
			rdf.IRI(fmt.Sprint("http://example.org/places/place", i%50)), rdf.String(fmt.Sprint("Name ", i%1000)))
	}
	table, _ := rows.Open(builder.Take(), 3)
	for _, format := range Formats() {
		b.Run(string(format), func(b *testing.B) {
			w := NewWriter(io.Discard, format, []string{"person", "place", "name"})
			for b.Loop() {
				if err := w.Write(table); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*table.Len), "ns/row")
		})
	}
}
