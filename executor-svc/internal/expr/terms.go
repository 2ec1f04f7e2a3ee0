package expr

import (
	"crypto/sha256"
	"fmt"

	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/syntax"
)

func str(v value) value {
	if text, ok := v.lexical(); ok {
		return ofString(text)
	}
	return value{}
}

func lang(v value) value {
	if !v.isLiteral() {
		return value{}
	}
	_, language, _ := v.tagged()
	return ofString(language)
}

func datatype(v value) value {
	if !v.isLiteral() {
		return value{}
	}
	return ofTerm(rdf.IRI(v.term().Datatype()))
}

func iri(_ *Program, args []value) value {
	if args[0].kind() == rdf.KindIRI {
		return args[0]
	}
	reference, ok := args[0].simple()
	var base string
	if len(args) > 1 {
		base, _ = args[1].lexical()
	}
	resolved, err := syntax.ResolveIRI(base, reference)
	if !ok || err != nil || syntax.CheckIRI(resolved) != nil {
		return value{}
	}
	return ofTerm(rdf.IRI(resolved))
}

func blankNode(p *Program, args []value) value {
	if len(args) == 0 {
		p.env.blanks++
		return ofTerm(rdf.Blank(fmt.Sprintf("e%sn%x", p.env.nonce, p.env.blanks)))
	}
	name, ok := args[0].simple()
	if !ok {
		return value{}
	}
	// The name may have characters that a label may not.
	hash := sha256.Sum256([]byte(name))
	return ofTerm(rdf.Blank(fmt.Sprintf("e%ss%xh%x", p.env.nonce, p.solution, hash[:16])))
}

func strdt(a, b value) value {
	text, ok := a.simple()
	datatype, _ := b.lexical()
	if !ok || b.kind() != rdf.KindIRI || datatype == rdf.RDFLangString {
		return value{}
	}
	return ofTerm(rdf.Typed(text, datatype))
}

func strlang(a, b value) value {
	text, ok := a.simple()
	language, _ := b.simple()
	if !ok || language == "" || !syntax.IsLanguageTag(language) {
		return value{}
	}
	return ofText(text, language)
}
