package expr

import (
	"strings"

	"github.com/rosie-sparql/rosie/executor-svc/internal/xsd"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// connective is || if true decides it, and && if false does. A deciding operand outweighs an error.
func connective(deciding bool) function {
	return function{most: unlimited, build: func(p *Program, args []node) func() value {
		return func() value {
			result := ofBoolean(!deciding)
			for _, argument := range args {
				v := argument.eval()
				if !p.proceed(len(v.text)) {
					return value{}
				}
				if truth, ok := v.effective(); !ok {
					result = value{}
				} else if truth == deciding {
					return ofBoolean(deciding)
				}
			}
			return result
		}
	}}
}

func not(v value) value {
	if truth, ok := v.effective(); ok {
		return ofBoolean(!truth)
	}
	return value{}
}

func buildIf(p *Program, args []node) func() value {
	return func() value {
		condition := args[0].eval()
		if !p.proceed(len(condition.text)) {
			return value{}
		}
		switch truth, ok := condition.effective(); {
		case !ok:
			return value{}
		case truth:
			return args[1].eval()
		}
		return args[2].eval()
	}
}

func buildCoalesce(_ *Program, args []node) func() value {
	return func() value {
		for _, argument := range args {
			if v := argument.eval(); v.form != formError {
				return v
			}
		}
		return value{}
	}
}

func buildBound(_ *Program, args []node) func() value {
	return func() value { return ofBoolean(args[0].eval().form != formError) }
}

// buildIn looks constant IRIs and strings up in a set, since lists of them can be long.
func buildIn(p *Program, args []node) func() value {
	set, hasString := map[rdf.Term]bool{}, false
	var others []node
	for _, member := range args[1:] {
		if member.constant {
			switch v := member.eval(); {
			case v.kind() == rdf.KindString && !hasString:
				// One string stays in the list, to raise the error that any of them would.
				hasString = true
			case v.kind() == rdf.KindString || v.kind() == rdf.KindIRI || v.kind() == rdf.KindLangString:
				set[v.term().Key()] = true
				continue
			}
		}
		others = append(others, member)
	}
	return func() value {
		v := args[0].eval()
		if v.form == formError && len(args) > 1 {
			return v
		}
		if !p.proceed(len(v.text)) {
			return value{}
		}
		if len(set) > 0 && v.kind() != rdf.KindTyped && set[v.term().Key()] {
			return ofBoolean(true)
		}
		v = v.parsed()
		result := ofBoolean(false)
		for _, member := range others {
			other := member.eval()
			if !p.proceed(len(v.text) + len(other.text)) {
				return value{}
			}
			if same := equal(v, other); same.truth {
				return same
			} else if same.form == formError {
				result = same
			}
		}
		return result
	}
}

func sameTerm(a, b value) value {
	return ofBoolean(a.kind() == b.kind() && a.term().Key() == b.term().Key())
}

func equal(a, b value) value {
	if a.form == formError || b.form == formError {
		return value{}
	}
	if !a.isLiteral() || !b.isLiteral() || a.kind() == rdf.KindLangString || b.kind() == rdf.KindLangString {
		return sameTerm(a, b)
	}
	a, b = a.parsed(), b.parsed()
	switch {
	case a.form == formTerm || b.form == formTerm:
		// Different literals that are not understood may yet have one value.
		if a.form == b.form && a.text == b.text {
			return ofBoolean(true)
		}
		return value{}
	case !sameType(a, b):
		return ofBoolean(false)
	}
	if order, ok := compare(a, b); ok {
		return ofBoolean(order == xsd.Equal)
	}
	return value{}
}

// ordering is the comparison that is true for two outcomes.
func ordering(either, or xsd.Order) function {
	return binary(func(a, b value) value {
		if a, b = a.parsed(), b.parsed(); sameType(a, b) {
			if order, ok := compare(a, b); ok {
				return ofBoolean(order == either || order == or)
			}
		}
		return value{}
	})
}

// comparisonClass keeps the numeric types apart, since promotion from one to another can make a tie.
func comparisonClass(v value) value {
	v = v.parsed()
	if v.form == formTerm || v.number.IsNaN() {
		return value{}
	}
	kind := max(v.number.Kind(), xsd.KindDecimal)
	return ofInteger(int(v.form)<<8 | int(v.class)<<4 | int(kind))
}

func sameType(a, b value) bool {
	return a.form == b.form && (a.class == xsd.DateTime) == (b.class == xsd.DateTime)
}

// compare compares two parsed values of the same type.
func compare(a, b value) (xsd.Order, bool) {
	switch a.form {
	case formNumber:
		return xsd.Compare(a.number, b.number), true
	case formString:
		return xsd.Order(strings.Compare(a.text, b.text)), true
	case formBoolean:
		return xsd.Order(bit(a.truth) - bit(b.truth)), true
	case formInstant:
		order := xsd.Instant{Class: a.class, Seconds: a.number}.Compare(xsd.Instant{Class: b.class, Seconds: b.number})
		return order, order != xsd.Unordered
	default:
		return xsd.Unordered, false
	}
}

func bit(truth bool) int8 {
	if truth {
		return 1
	}
	return 0
}
