package rdfio

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/rosie-sparql/rosie/services/fault"
)

const (
	xmlNamespace   = "http://www.w3.org/XML/1998/namespace"
	xmlnsNamespace = "http://www.w3.org/2000/xmlns/"
)

// xmlReader gives the tokens of a well-formed document, and knows the namespaces in scope. Names keep their prefix in
// Space, because XML literals need it. No parse goes on after one of its errors.
type xmlReader struct {
	*xmlSource
	decoder *xml.Decoder
	// start is the place of the last token.
	start place
	open  []openElement
	// namespaces has a stack of IRIs for each prefix.
	namespaces map[string][]string
	held       int
	sawDoctype bool
}

type openElement struct {
	name     xml.Name
	declares []string
	size     int
}

func newXMLReader(d *document, text io.Reader, encodingKnown bool) (*xmlReader, error) {
	source, err := newXMLSource(d, text, encodingKnown)
	if err != nil {
		return nil, err
	}
	r := &xmlReader{xmlSource: source, decoder: xml.NewDecoder(source), namespaces: map[string][]string{"xml": {xmlNamespace}}}
	r.decoder.Entity = source.entities.current
	r.decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	return r, nil
}

// token returns the next token, which is nil at the end. Its bytes are valid until the next call.
func (r *xmlReader) token() (xml.Token, error) {
	r.start = r.startToken()
	token, err := r.decoder.RawToken()
	switch {
	case r.err != nil:
		return nil, r.err
	case isEnd(err) && len(r.open) > 0:
		return nil, r.d.syntaxError(r.place, "the document ends inside <%s>", qualified(r.open[len(r.open)-1].name))
	case isEnd(err):
		return nil, nil //nolint:nilnil // See above.
	case err != nil:
		reason := strings.TrimPrefix(err.Error(), "xml: ")
		if malformed, ok := errors.AsType[*xml.SyntaxError](err); ok {
			reason = malformed.Msg
		}
		return nil, r.d.syntaxError(r.place, "malformed XML: %.200s", reason)
	}
	switch t := token.(type) {
	case xml.StartElement:
		err = r.push(t)
	case xml.EndElement:
		err = r.pop(t)
	case xml.Directive:
		err = r.doctype(t)
	}
	return token, err
}

func (r *xmlReader) push(t xml.StartElement) error {
	element, size := openElement{name: t.Name}, len(t.Name.Space)+len(t.Name.Local)
	slices.SortFunc(t.Attr, func(a, b xml.Attr) int {
		return cmp.Or(strings.Compare(a.Name.Space, b.Name.Space), strings.Compare(a.Name.Local, b.Name.Local))
	})
	for i, attr := range t.Attr {
		if i > 0 && attr.Name == t.Attr[i-1].Name {
			return r.d.syntaxError(r.start, "malformed XML: the attribute %s is given twice", qualified(attr.Name))
		}
		if prefix, ok := declaredPrefix(attr); ok {
			r.namespaces[prefix] = append(r.namespaces[prefix], attr.Value)
			element.declares = append(element.declares, prefix)
		}
		size += declarationSize(attr.Name.Local, attr.Value)
	}
	if r.open = append(r.open, element); len(r.open) > maxDepth {
		return r.d.tooDeep(r.start, "elements")
	}
	return r.hold(size)
}

// hold accounts for bytes that are kept until the open element ends.
func (r *xmlReader) hold(size int) error {
	r.open[len(r.open)-1].size += size
	if r.held += size; int64(r.held) > maxHeld+r.d.MaxTermSize {
		return r.d.at(r.start, fault.New(fault.LimitExceeded, "the names and attributes of the open elements are too long"))
	}
	return nil
}

func (r *xmlReader) pop(t xml.EndElement) error {
	if len(r.open) == 0 {
		return r.d.syntaxError(r.start, "malformed XML: </%s> closes nothing", qualified(t.Name))
	}
	element := r.open[len(r.open)-1]
	if element.name != t.Name {
		return r.d.syntaxError(r.start, "malformed XML: <%s> is closed by </%s>", qualified(element.name), qualified(t.Name))
	}
	for _, prefix := range element.declares {
		if stack := r.namespaces[prefix]; len(stack) > 1 {
			r.namespaces[prefix] = stack[:len(stack)-1]
		} else {
			delete(r.namespaces, prefix)
		}
	}
	r.open, r.held = r.open[:len(r.open)-1], r.held-element.size
	return nil
}

func (r *xmlReader) doctype(t xml.Directive) error {
	if r.sawDoctype || len(r.open) > 0 || !bytes.HasPrefix(t, []byte("DOCTYPE")) {
		return r.d.syntaxError(r.start, "malformed XML: the only declaration allowed is one DOCTYPE at the start")
	}
	r.sawDoctype = true
	if err := r.entities.declare(string(t)); err != nil {
		return r.d.at(r.start, err)
	}
	return nil
}

// namespace returns the IRI of a prefix, or of the default namespace for "". It is "" if there is none.
func (r *xmlReader) namespace(prefix string) string {
	if stack := r.namespaces[prefix]; len(stack) > 0 {
		return stack[len(stack)-1]
	}
	return ""
}

func declaredPrefix(attr xml.Attr) (string, bool) {
	if attr.Name.Space == "xmlns" {
		return attr.Name.Local, true
	}
	return "", attr.Name == xml.Name{Local: "xmlns"}
}

func qualified(name xml.Name) string {
	if name.Space == "" {
		return name.Local
	}
	return name.Space + ":" + name.Local
}

// literal reads the rest of the open element, and returns its content in exclusive canonical form with comments.
func (r *xmlReader) literal() (string, error) {
	var out []byte
	where := r.start
	// written has, for each open element of the literal, the namespaces that its start tag declared.
	var written []map[string]string
	for int64(len(out)) <= r.d.MaxTermSize {
		token, err := r.token()
		if err != nil {
			return "", err
		}
		switch t := token.(type) {
		case xml.StartElement:
			written = append(written, map[string]string{})
			if out, err = r.appendCanonicalTag(out, t, written); err != nil {
				return "", err
			}
		case xml.EndElement:
			if len(written) == 0 {
				return string(out), nil
			}
			written = written[:len(written)-1]
			out = append(out, "</"+qualified(t.Name)+">"...)
		case xml.CharData:
			out = append(out, xmlTextEscaper.Replace(string(t))...)
		case xml.Comment:
			out = append(out, "<!--"+lineEnds.Replace(string(t))+"-->"...)
		case xml.ProcInst:
			out = append(out, "<?"+t.Target...)
			if len(t.Inst) > 0 {
				out = append(out, " "+lineEnds.Replace(string(t.Inst))...)
			}
			out = append(out, "?>"...)
		}
	}
	return "", r.d.termTooLarge(where)
}

func (r *xmlReader) appendCanonicalTag(out []byte, t xml.StartElement, written []map[string]string) ([]byte, error) {
	attrs := slices.DeleteFunc(t.Attr, func(attr xml.Attr) bool { _, ok := declaredPrefix(attr); return ok })
	prefixes := []string{t.Name.Space}
	for _, attr := range attrs {
		if attr.Name.Space != "" {
			prefixes = append(prefixes, attr.Name.Space)
		}
	}
	slices.Sort(prefixes)
	out = append(out, "<"+qualified(t.Name)...)
	for _, prefix := range slices.Compact(prefixes) {
		namespace, inherited := r.namespace(prefix), ""
		if namespace == "" && prefix != "" {
			return nil, invalidAt(r.start, "the prefix %.60q is not declared", prefix)
		}
		for _, declared := range written {
			if iri, ok := declared[prefix]; ok {
				inherited = iri
			}
		}
		if prefix != "xml" && namespace != inherited {
			written[len(written)-1][prefix] = namespace
			out = appendXMLAttr(out, strings.TrimSuffix("xmlns:"+prefix, ":"), namespace)
		}
	}
	namespaceOf := func(attr xml.Attr) string {
		if attr.Name.Space == "" {
			return ""
		}
		return r.namespace(attr.Name.Space)
	}
	slices.SortFunc(attrs, func(a, b xml.Attr) int {
		return cmp.Or(strings.Compare(namespaceOf(a), namespaceOf(b)), strings.Compare(a.Name.Local, b.Name.Local))
	})
	for _, attr := range attrs {
		out = appendXMLAttr(out, qualified(attr.Name), attr.Value)
	}
	return append(out, '>'), nil
}
