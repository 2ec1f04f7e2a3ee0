package differential

import (
	"cmp"
	"math"
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"
)

// term is a term as SPARQL writes it, with prefixed names and no escapes, or "" for an error or an unbound variable.
type term string

const (
	yes term = `"true"^^xsd:boolean`
	no  term = `"false"^^xsd:boolean`
)

var namespaces = [][2]string{
	{":", "http://example.org/"},
	{"xsd:", "http://www.w3.org/2001/XMLSchema#"},
	{"rdf:", "http://www.w3.org/1999/02/22-rdf-syntax-ns#"},
}

func typed(text, datatype string) term { return term(`"` + text + `"^^xsd:` + datatype) }

func plain(text string) term { return term(`"` + text + `"`) }

func boolean(b bool) term {
	if b {
		return yes
	}
	return no
}

// normal undoes the one other spelling of a language tag that queries use.
func (t term) normal() term { return term(strings.Replace(string(t), `"@EN`, `"@en`, 1)) }

// sort is what a term is to the operators, in ascending order.
type sort int

const (
	unbound sort = iota
	blank
	iri
	number
	instant
	truthValue
	text
	unknown
)

// The numeric types, in the order of promotion.
const (
	asInteger = iota
	asDecimal
	asFloat
	asDouble
)

// literal is a term taken apart.
type literal struct {
	term                        term
	sort                        sort
	lexical, datatype, language string
	// exact is the value of an integer, a decimal or a boolean, or the seconds of an instant.
	exact     *big.Rat
	floating  float64
	precision int
	zoned     bool
}

var (
	integerForm  = regexp.MustCompile(`^[+-]?\d+$`)
	decimalForm  = regexp.MustCompile(`^[+-]?(\d+\.?\d*|\.\d+)$`)
	floatingForm = regexp.MustCompile(`^([+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|INF)|NaN)$`)
)

// readings has the terms that were read, since parsing them again would take most of the evaluator's time.
var readings sync.Map

func read(t term) literal {
	l, ok := readings.Load(t)
	if !ok {
		l = parse(t)
		readings.Store(t, l)
	}
	return l.(literal)
}

func parse(t term) literal {
	l := literal{term: t, sort: unknown}
	switch {
	case t == "":
		l.sort = unbound
	case t[0] == '_':
		l.sort = blank
	case t[0] != '"':
		l.sort = iri
		for _, namespace := range namespaces {
			if local, ok := strings.CutPrefix(string(t), namespace[0]); ok {
				l.lexical = namespace[1] + local
			}
		}
	default:
		var suffix string
		switch l.lexical, suffix, _ = strings.Cut(string(t[1:]), `"`); {
		case suffix == "":
			l.sort, l.datatype = text, "xsd:string"
		case suffix[0] == '@':
			l.sort, l.datatype, l.language = text, "rdf:langString", suffix[1:]
		default:
			l.datatype = suffix[2:]
			l.readValue()
		}
	}
	return l
}

func (l *literal) readValue() {
	switch l.datatype {
	case "xsd:integer", "xsd:byte":
		if _, err := strconv.ParseInt(l.lexical, 10, 8); integerForm.MatchString(l.lexical) && (err == nil || l.datatype != "xsd:byte") {
			l.sort = number
			l.exact, _ = new(big.Rat).SetString(l.lexical + ".0")
		}
	case "xsd:decimal":
		if decimalForm.MatchString(l.lexical) {
			l.sort, l.precision = number, asDecimal
			l.exact, _ = new(big.Rat).SetString(l.lexical)
		}
	case "xsd:float", "xsd:double":
		if floatingForm.MatchString(l.lexical) {
			l.sort, l.precision = number, asDouble
			if l.floating, _ = strconv.ParseFloat(l.lexical, 64); l.datatype == "xsd:float" {
				l.precision = asFloat
				l.floating, _ = strconv.ParseFloat(l.lexical, 32)
			}
		}
	case "xsd:boolean":
		if n, ok := map[string]int64{"false": 0, "0": 0, "true": 1, "1": 1}[l.lexical]; ok {
			l.sort, l.exact = truthValue, big.NewRat(n, 1)
		}
	case "xsd:dateTime", "xsd:date":
		layout := time.DateOnly
		if l.datatype == "xsd:dateTime" {
			layout += "T15:04:05"
		}
		for _, zone := range []string{"", "Z07:00"} {
			if at, err := time.Parse(layout+zone, l.lexical); err == nil {
				l.sort, l.zoned = instant, zone != ""
				l.exact = new(big.Rat).Add(big.NewRat(at.Unix(), 1), big.NewRat(int64(at.Nanosecond()), 1e9))
			}
		}
	}
}

func (l literal) promoted(precision int) float64 {
	if l.exact == nil {
		return l.floating
	}
	if precision == asFloat {
		f, _ := l.exact.Float32()
		return float64(f)
	}
	f, _ := l.exact.Float64()
	return f
}

// effective returns the effective boolean value.
func effective(t term) term {
	switch l := read(t); {
	case l.sort == text:
		return boolean(l.lexical != "")
	case l.sort == number && l.exact == nil:
		return boolean(l.floating != 0 && !math.IsNaN(l.floating))
	case l.sort == number || l.sort == truthValue:
		return boolean(l.exact.Sign() != 0)
	case l.sort == unknown && strings.HasPrefix(l.datatype, "xsd:") && !strings.HasPrefix(l.datatype, "xsd:date"):
		return no
	}
	return ""
}

func sameType(a, b literal) bool {
	return a.sort == b.sort && a.sort >= number && a.sort != unknown && a.language == "" && b.language == "" &&
		(a.sort == number || a.datatype == b.datatype)
}

// relation returns "<", "=" or ">", or "!" for NaN, or "" if the operator table has no entry.
func relation(a, b literal) string {
	var order int
	switch precision := max(a.precision, b.precision); {
	case !sameType(a, b):
		return ""
	case a.sort == text:
		order = strings.Compare(a.lexical, b.lexical)
	case precision >= asFloat:
		if math.IsNaN(a.floating) || math.IsNaN(b.floating) {
			return "!"
		}
		order = cmp.Compare(a.promoted(precision), b.promoted(precision))
	default:
		gap := new(big.Rat).Sub(a.exact, b.exact)
		order = gap.Sign()
		if a.datatype == "xsd:date" && a.zoned != b.zoned && gap.Abs(gap).Cmp(big.NewRat(14*3600, 1)) <= 0 {
			return ""
		}
	}
	return []string{"<", "=", ">"}[order+1]
}

func equals(a, b literal) term {
	switch r := relation(a, b); {
	case r != "":
		return boolean(r == "=")
	case a.sort == unbound || b.sort == unbound || sameType(a, b):
		return ""
	case a.term == b.term:
		return yes
	case a.sort <= iri || b.sort <= iri || a.language != "" || b.language != "" || a.sort != unknown && b.sort != unknown:
		return no
	}
	return ""
}

// sortOrder is the order of ORDER BY.
func sortOrder(a, b literal) int {
	switch {
	case a.sort != b.sort:
		return cmp.Compare(a.sort, b.sort)
	case a.exact != nil && b.exact != nil:
		return a.exact.Cmp(b.exact)
	case a.sort == number:
		if order := cmp.Compare(a.promoted(asDouble), b.promoted(asDouble)); order != 0 || a.exact == nil && b.exact == nil {
			return order
		}
		return a.shortest().Cmp(b.shortest())
	case a.sort == unknown:
		return cmp.Or(cmp.Compare(read(term(a.datatype)).lexical, read(term(b.datatype)).lexical), cmp.Compare(a.lexical, b.lexical))
	}
	return cmp.Or(cmp.Compare(a.lexical, b.lexical), cmp.Compare(strings.ToLower(a.language), strings.ToLower(b.language)))
}

func (l literal) shortest() *big.Rat {
	if l.exact != nil {
		return l.exact
	}
	r, _ := new(big.Rat).SetString(strconv.FormatFloat(l.floating, 'f', -1, 64))
	return r
}

// calculate adds, subtracts or multiplies, and writes the result as XPath casts it to a string.
func calculate(operator string, a, b literal) term {
	if a.sort != number || b.sort != number {
		return ""
	}
	precision := max(a.precision, b.precision)
	datatype := []string{"integer", "decimal", "float", "double"}[precision]
	if precision < asFloat {
		r := map[string]func(z, x, y *big.Rat) *big.Rat{"+": (*big.Rat).Add, "-": (*big.Rat).Sub, "*": (*big.Rat).Mul}[operator](new(big.Rat), a.exact, b.exact)
		places, _ := r.FloatPrec()
		return typed(r.FloatString(places), datatype)
	}
	x, y, bits := a.promoted(precision), b.promoted(precision), 64
	f := map[string]float64{"+": x + y, "-": x - y, "*": x * y}[operator]
	if precision == asFloat {
		f, bits = float64(float32(f)), 32
	}
	lexical := strconv.FormatFloat(f, 'f', -1, bits)
	if size := math.Abs(f); math.IsInf(f, 0) {
		lexical = strings.ToUpper(strings.TrimPrefix(lexical, "+"))
	} else if size >= 1e6 || size > 0 && size < 1e-6 {
		mantissa, power, _ := strings.Cut(strconv.FormatFloat(f, 'e', -1, bits), "e")
		exponent, _ := strconv.Atoi(power)
		if !strings.Contains(mantissa, ".") {
			mantissa += ".0"
		}
		lexical = mantissa + "E" + strconv.Itoa(exponent)
	}
	return typed(lexical, datatype)
}
