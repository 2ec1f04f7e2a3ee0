package rdf

// String returns t as N-Triples writes it, or "" for no term.
func (t Term) String() string { return string(t.Append(nil)) }

// Append appends t as N-Triples writes it, which is also valid in Turtle and SPARQL.
func (t Term) Append(out []byte) []byte {
	switch t.Kind() {
	case KindNone:
		return out
	case KindIRI:
		return append(append(out, t...), '>')
	case KindBlank:
		return append(append(out, "_:"...), t.Value()...)
	case KindLangString:
		return append(append(appendQuoted(out, t.Value()), '@'), t.tag()...)
	case KindTyped:
		return append(append(append(appendQuoted(out, t.Value()), "^^<"...), t.Datatype()...), '>')
	case KindTriple:
		subject, predicate, object := t.Parts()
		out = append(subject.Append(append(out, "<<( "...)), ' ')
		out = append(predicate.Append(out), ' ')
		return append(object.Append(out), " )>>"...)
	default:
		return appendQuoted(out, t.Value())
	}
}

var shortEscapes = [...]byte{'\b': 'b', '\t': 't', '\n': 'n', '\f': 'f', '\r': 'r', '"': '"', '\\': '\\', 0x7f: 0}

// nonCharacters are the only ones beyond ASCII that canonical N-Triples escapes. Both begin with the byte 0xEF.
var nonCharacters = map[string]string{"\uFFFE": `\uFFFE`, "\uFFFF": `\uFFFF`}

var maybeEscaped = func() (set [256]bool) {
	for c := range set {
		set[c] = c < ' ' || c == '"' || c == '\\' || c == 0x7f || c == 0xef
	}
	return set
}()

func appendQuoted(out []byte, text string) []byte {
	const hex = "0123456789ABCDEF"
	out = append(out, '"')
	start := 0
	for i := range len(text) {
		c := text[i]
		if !maybeEscaped[c] {
			continue
		}
		if c == 0xef {
			if escape := nonCharacters[text[i:min(i+3, len(text))]]; escape != "" {
				out, start = append(append(out, text[start:i]...), escape...), i+3
			}
			continue
		}
		out = append(out, text[start:i]...)
		start = i + 1
		if short := shortEscapes[c]; short != 0 {
			out = append(out, '\\', short)
		} else {
			out = append(out, '\\', 'u', '0', '0', hex[c>>4], hex[c&15])
		}
	}
	return append(append(out, text[start:]...), '"')
}

// AppendNQuads appends the quad as a line of N-Quads, without the line's end.
func (q Quad) AppendNQuads(out []byte) []byte {
	for _, term := range [...]Term{q.Subject, q.Predicate, q.Object, q.Graph} {
		if term != "" {
			out = append(term.Append(out), ' ')
		}
	}
	return append(out, '.')
}
