// Package sparql parses SPARQL 1.2 queries and updates, in one pass, into the algebra of section 18 of the
// specification. Methods are named after the productions of its grammar.
//
// For example,
//
//	SELECT ?name { [] :knows/:name ?name FILTER(?name != "") OPTIONAL { ?x :nick ?name FILTER(?x != :me) } } LIMIT 1
//
// becomes
//
//	Slice limit 1
//	  Project ?name
//	    Filter ?name != ""
//	      LeftJoin ?x != :me
//	        Join
//	          ?#1 :knows ?#2
//	          ?#2 :name ?name
//	        ?x :nick ?name
//
// Joins, unions, || and && are flat. Blank nodes in patterns, the inner nodes of paths, aggregates and unnamed group
// keys become variables with a "#". So does a triple term with variables, whose parts get triple patterns of their own:
// see [algebra.SubjectPart]. Terms keep the form that they were written in.
package sparql

import (
	"slices"
	"strconv"
	"strings"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/syntax"
)

// Protobuf refuses more than 10,000 nested messages. A bracket takes at most 12, and each link of a chain such as a+b+c
// or OPTIONAL after OPTIONAL at most 4, so the most is 12*highestMaxNesting + 4*(maxHeight-highestMaxNesting).
const (
	defaultMaxNesting = 256
	highestMaxNesting = 700
	// maxHeight limits brackets and links together.
	maxHeight = 1024
)

// Prefixes, parameters and the abbreviations "," and ";" let a short text stand for a very long one. The algebra may
// take expansionAllowance bytes, and expansionFactor more for each byte of the request.
const (
	expansionAllowance = 64 << 20
	expansionFactor    = 64
)

// Options is what a request has beside its text.
type Options struct {
	// Base is the IRI against which relative IRIs resolve, if there is one.
	Base string
	// Parameters take the place of variables, by name without "?".
	Parameters map[string]rdf.Term
	// Tables are the parameters with many terms, for VALUES, IN, FROM and USING.
	Tables map[string]Table
	// Dataset is the protocol's. If it names a graph, it overrides FROM, and is an error beside USING or WITH.
	Dataset *algebrav1.Dataset
	// MaxNesting limits the depth of brackets. Zero means 256, and more than 700 means 700.
	MaxNesting int
	// MaxValues limits the bytes of all tables of VALUES together. Zero means no limit.
	MaxValues int64
	// Charge, if it is set, is told of the memory that a large algebra takes as it grows. Its error ends parsing.
	Charge func(bytes int64) error
	// Warn, if it is set, is told of what is valid but probably not meant.
	Warn func(*rosiev1.Warning)
	// Places asks for the place in the text of each pattern and expression.
	Places bool
}

// ParseQuery parses a query. Its own errors are of type [*fault.Error].
func ParseQuery(text string, opts Options) (*algebrav1.Query, error) {
	return parse(text, opts, (*parser).query)
}

// ParseUpdate parses an update request. Its own errors are of type [*fault.Error].
func ParseUpdate(text string, opts Options) (*algebrav1.Update, error) {
	return parse(text, opts, (*parser).update)
}

type parser struct {
	lexer
	base     string
	prefixes map[string]string
	// protocolDataset is nil unless it names a graph.
	protocolDataset *algebrav1.Dataset

	parameters map[string]rdf.Term
	tables     map[string]Table
	// unusedParameters has the parameters that no variable has named yet.
	unusedParameters map[string]struct{}

	warn func(*rosiev1.Warning)
	// warned has what the warnings so far are about.
	warned names
	// places is nil unless they are asked for.
	places *places

	// scope lists the variables in scope, with repeats, in order of appearance. A pattern's variables are those
	// appended while it is parsed, so whatever hides variables cuts the list back.
	scope []string
	// block is where triples go.
	block block
	// labels has the blank node labels of patterns and of INSERT DATA, which are unique in a request.
	labels map[string]label
	// grouping collects aggregates. It is nil where there can be none.
	grouping *grouping
	// remote is set inside SERVICE.
	remote *remote

	// depth counts the open brackets. deepest is the most that the innermost open construct has reached, with the links
	// of its chains counted too.
	depth, deepest, maxNesting int
	// budget is how many more bytes the algebra may take.
	budget int
	// valuesBytes is the size of the tables of VALUES so far.
	valuesBytes, maxValues int64
	// serial is the last number given to a variable, a blank node or a block.
	serial int
}

// bailout is the panic that ends parsing at the first error.
type bailout struct{ err error }

func parse[T any](text string, opts Options, production func(*parser) *T) (result *T, err error) {
	defer func() {
		switch r := recover().(type) {
		case nil:
		case bailout:
			result, err = nil, r.err
		default:
			panic(r)
		}
	}()
	p := newParser(text, opts)
	result = production(p)
	p.checkParametersUsed()
	return result, nil
}

func newParser(text string, opts Options) *parser {
	p := &parser{
		lexer:      lexer{meter: meter{charge: opts.Charge}},
		maxValues:  opts.MaxValues,
		base:       opts.Base,
		parameters: opts.Parameters,
		tables:     opts.Tables,
		warn:       opts.Warn,
		maxNesting: defaultMaxNesting,
		budget:     expansionAllowance + expansionFactor*len(text),
		scope:      make([]string, 0, 32),
	}
	if opts.MaxNesting > 0 {
		p.maxNesting = min(opts.MaxNesting, highestMaxNesting)
	}
	if len(opts.Dataset.GetDefaultGraphs())+len(opts.Dataset.GetNamedGraphs()) > 0 {
		p.protocolDataset = opts.Dataset
	}
	if p.base != "" {
		if err := syntax.CheckIRI(p.base); err != nil {
			refuse(fault.New(fault.Invalid, "the base IRI: %v", err))
		}
	}
	if opts.Places {
		p.places = newPlaces(strings.TrimPrefix(text, "\uFEFF"))
	}
	p.admitParameters()
	p.open(strings.TrimPrefix(text, "\uFEFF"))
	return p
}

func refuse(err *fault.Error) { panic(bailout{err}) }

// enter opens a nested construct. Its result goes to leave.
func (p *parser) enter() (outer int) {
	p.depth++
	if p.depth > p.maxNesting {
		p.refuseAt(p.token.start, fault.Limit("max-nesting", "brackets nest more than %d deep", p.maxNesting))
	}
	return p.startChain()
}

func (p *parser) leave(outer int) {
	p.depth--
	p.endChain(outer)
}

// startChain opens a construct that may grow upwards, by deepen. Its result goes to endChain.
func (p *parser) startChain() (outer int) {
	outer, p.deepest = p.deepest, p.depth
	return outer
}

func (p *parser) endChain(outer int) { p.deepest = max(p.deepest, outer) }

// deepen counts an operator that is put on top of all that the innermost open construct has so far.
func (p *parser) deepen() {
	p.deepest++
	if p.deepest > maxHeight {
		p.refuseAt(p.token.start, fault.New(fault.LimitExceeded,
			"a chain of BIND, OPTIONAL, MINUS, AS or arithmetic is longer than %d, counting the brackets around and in it", maxHeight))
	}
}

func (p *parser) spend(bytes int) {
	if !p.ground {
		p.hold(bytes)
	}
	if p.budget -= bytes; p.budget < 0 {
		p.refuseAt(p.token.start, fault.New(fault.LimitExceeded,
			"the request is more than %d times its size once its prefixes, parameters and lists are written out",
			expansionFactor))
	}
}

func (p *parser) nextSerial() int {
	p.serial++
	return p.serial
}

// freshVariable returns a variable that no user can name.
func (p *parser) freshVariable() string { return "#" + strconv.Itoa(p.nextSerial()) }

func (p *parser) prologue() {
	for {
		switch {
		case p.accept("BASE"):
			p.base = p.iriRef()
		case p.accept("PREFIX"):
			if p.token.kind != tokenPrefixedName || p.token.end != p.token.start+len(p.token.name)+1 {
				p.expected(`a prefix that ends in ":"`)
			}
			p.declarePrefix(p.token.name)
		// With no space between them, the keyword and the empty prefix are one token.
		case p.token.kind == tokenPrefixedName && strings.EqualFold(p.source(), "PREFIX:"):
			p.declarePrefix("")
		case p.accept("VERSION"):
			p.versionSpecifier()
		default:
			return
		}
	}
}

// declarePrefix reads a declaration from the token that ends in its colon.
func (p *parser) declarePrefix(prefix string) {
	p.next()
	if p.prefixes == nil {
		p.prefixes = map[string]string{}
	}
	p.prefixes[prefix] = p.iriRef()
	if p.at(".") {
		p.expectedInstead("the next declaration or the request", "unlike Turtle's @prefix, PREFIX ends without a dot")
	}
}

// versionSpecifier takes any label, and reads the request as SPARQL 1.2 whatever it is.
func (p *parser) versionSpecifier() {
	if p.token.kind != tokenString || strings.HasPrefix(p.source(), `"""`) || strings.HasPrefix(p.source(), "'''") {
		p.expected(`a short string such as "1.2"`)
	}
	p.next()
}

// names is a set of variables in order of first appearance.
type names struct {
	list []string
	// index is made only once a search of the list would be slow.
	index map[string]struct{}
}

func namesOf(list []string) names {
	set := names{list: make([]string, 0, min(len(list), 16))}
	for _, name := range list {
		set.add(name)
	}
	return set
}

func (n *names) has(name string) bool {
	if n.index == nil {
		return slices.Contains(n.list, name)
	}
	_, found := n.index[name]
	return found
}

// add reports whether the name is new.
func (n *names) add(name string) bool {
	if n.has(name) {
		return false
	}
	if len(n.list) == 32 {
		n.index = map[string]struct{}{}
		for _, known := range n.list {
			n.index[known] = struct{}{}
		}
	}
	if n.index != nil {
		n.index[name] = struct{}{}
	}
	n.list = append(n.list, name)
	return true
}
