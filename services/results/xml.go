package results

import (
	"bytes"
	"encoding/xml"
	"errors"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/html/charset"

	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
)

const xmlStart = `<?xml version="1.0" encoding="UTF-8"?>
<sparql xmlns="http://www.w3.org/2005/sparql-results#">
`

func startXML(out []byte, variables []string) ([]byte, layout) {
	cellStart := make([]string, len(variables))
	out = append(out, xmlStart+"<head>"...)
	for i, name := range variables {
		out = append(append(append(out, `<variable name="`...), name...), `"/>`...)
		cellStart[i] = `<binding name="` + name + `">`
	}
	return append(out, "</head>\n<results>\n"...), layout{
		rowStart: "<result>", rowEnd: "</result>\n", footer: "</results>\n</sparql>\n",
		cellStart: cellStart, encode: encodeXML,
	}
}

func encodeXML(out []byte, term rdf.Term) (_ []byte, err error) {
	end := "</literal></binding>"
	switch term.Kind() {
	case rdf.KindNone:
		return out, nil
	case rdf.KindIRI:
		out, end = append(out, "<uri>"...), "</uri></binding>"
	case rdf.KindBlank:
		out, end = append(out, "<bnode>"...), "</bnode></binding>"
	case rdf.KindLangString:
		out = append(append(append(out, `<literal xml:lang="`...), term.Language()...), `">`...)
	case rdf.KindTyped:
		if out, err = appendXMLText(append(out, `<literal datatype="`...), term.Datatype()); err != nil {
			return nil, err
		}
		out = append(out, `">`...)
	default:
		out = append(out, "<literal>"...)
	}
	out, err = appendXMLText(out, term.Value())
	return append(out, end...), err
}

var (
	// 0xEF begins U+FFFE and U+FFFF.
	xmlSpecial = newByteSet(true, "<>&\"\xef")
	// A reader would turn a raw CR into LF.
	xmlEscapes = [256]string{
		'<': "&lt;", '>': "&gt;", '&': "&amp;", '"': "&quot;", '\r': "&#13;", '\n': "\n", '\t': "\t", 0xef: "\xef",
	}
)

func appendXMLText(out []byte, text string) ([]byte, error) {
	for {
		i := xmlSpecial.index(text)
		if out = append(out, text[:i]...); i == len(text) {
			return out, nil
		}
		escape := xmlEscapes[text[i]]
		if r, _ := utf8.DecodeRuneInString(text[i:]); escape == "" || r == 0xfffe || r == 0xffff {
			return nil, fault.New(fault.Invalid, "the answer has the character %U, which XML can't hold; ask for JSON or TSV", r)
		}
		out, text = append(out, escape...), text[i+1:]
	}
}

type xmlTerm struct {
	XMLName  xml.Name
	Value    string `xml:",chardata"`
	Datatype string `xml:"datatype,attr"`
	Language string `xml:"lang,attr"`
}

type xmlDocument struct {
	XMLName   xml.Name `xml:"sparql"`
	Variables []struct {
		Name string `xml:"name,attr"`
	} `xml:"head>variable"`
	Boolean *bool `xml:"boolean"`
	Results *struct {
		Rows []struct {
			Bindings []struct {
				Name  string    `xml:"name,attr"`
				Terms []xmlTerm `xml:",any"`
			} `xml:"binding"`
		} `xml:"result"`
	} `xml:"results"`
}

func readXML(answer *builder, data []byte) error {
	var document xmlDocument
	decoder := xml.NewDecoder(bytes.NewReader(data))
	decoder.CharsetReader = charset.NewReaderLabel
	if err := decoder.Decode(&document); err != nil {
		return err
	}
	if document.Boolean != nil {
		answer.Boolean = document.Boolean
		return nil
	}
	if document.Results == nil {
		return errNoAnswer
	}
	for _, variable := range document.Variables {
		answer.addVariable(variable.Name)
	}
	for _, result := range document.Results.Rows {
		answer.addRow()
		for _, binding := range result.Bindings {
			if len(binding.Terms) != 1 {
				return errors.New("a binding does not hold one term")
			}
			t := binding.Terms[0]
			if t.XMLName.Local != "literal" {
				t.Value = strings.TrimSpace(t.Value)
			}
			if err := answer.bindParts(binding.Name, Parts{t.XMLName.Local, t.Value, t.Datatype, t.Language}); err != nil {
				return err
			}
		}
	}
	return nil
}
