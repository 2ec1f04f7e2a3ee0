package sparql

import (
	"bytes"
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/rosie-sparql/rosie/services/syntax"
)

// Advice is the part of an error that says what to write instead. It is for what other engines and languages take, and
// for what happens to a query on a web page. It never changes what is accepted.

const (
	namedSubqueryAdvice = "Blazegraph's WITH { … } AS %name is not SPARQL; write the subquery, in braces, in the place of each INCLUDE %name"
	tripleTermAdvice    = "write <<( s p o )>> for a triple term, since << s p o >> is a reifier and can be only in a pattern or a template"
	clauseOrderAdvice   = "the clauses come once each, in the order GROUP BY, HAVING, ORDER BY, LIMIT, OFFSET"
	modifierAdvice      = `it comes after the "}" that closes the pattern`
	inPatternAdvice     = "it belongs inside the braces of the pattern"
	commaAdvice         = "separate them with spaces, not commas"
	onlyTriplesAdvice   = "a template has only triples; put this in WHERE"
	shortFormAdvice     = "CONSTRUCT WHERE takes only triples; write CONSTRUCT { template } WHERE { pattern }"
	queryAdvice         = "send this as a query, not as an update"
	graphTemplateAdvice = "name the graph inside the braces, as in { GRAPH <iri> { … } }"
	bracketAdvice       = "write the whole expression in brackets, as in (?a + ?b AS ?sum)"
)

// adviceAnywhere is by the symbol that the grammar does not take. The other tables are tried first, each at its place.
var adviceAnywhere = map[string]string{
	"INCLUDE":  namedSubqueryAdvice,
	"DEFINE":   "leave out Virtuoso's DEFINE",
	"SPARQL":   "leave out this word, which only Virtuoso's SQL shell needs",
	"OPTION":   "Virtuoso's OPTION is not SPARQL; write a path such as p+ for TRANSITIVE, and leave other options out",
	"LET":      "write BIND(expression AS ?variable)",
	"BINDINGS": "write VALUES (?a ?b) { … }",
	"PREFIX":   "declare prefixes at the start",
	"AND":      `write "&&"`,
	"OR":       `write "||"`,
	"LIKE":     "write CONTAINS, STRSTARTS or REGEX",
	"ILIKE":    `write REGEX(?x, "…", "i")`,
	"BETWEEN":  "write ?x >= low && ?x <= high",
	"IS":       "write BOUND(?x) or !BOUND(?x)",
	"NULL":     "write !BOUND(?x) to test for no value, or UNDEF in VALUES",
	"TOP":      "write LIMIT at the end of the query",
	"UNION":    "write { pattern } UNION { pattern }, with braces around each",
	"|":        `write "||" for "or"`,
}

var adviceInSelect = map[string]string{
	",": commaAdvice,
	"*": `"*" must be alone, and a product in brackets, as in (?a * ?b AS ?product)`,
	"+": bracketAdvice, "-": bracketAdvice, "/": bracketAdvice, "=": bracketAdvice, "!": bracketAdvice,
	"DISTINCT": "DISTINCT comes once, right after SELECT",
}

var adviceInGroup = map[string]string{
	"SELECT": "a subquery needs braces of its own, as in { SELECT … }",
	"NOT":    "write FILTER NOT EXISTS { … }",
	"UNSAID": "write FILTER NOT EXISTS { … }",
	"EXISTS": "write FILTER EXISTS { … }",
	"FROM":   "write FROM before WHERE, or GRAPH <iri> { … } here",
	"GROUP":  modifierAdvice, "HAVING": modifierAdvice, "ORDER": modifierAdvice, "LIMIT": modifierAdvice, "OFFSET": modifierAdvice,
}

var adviceAfterQuery = map[string]string{
	",":     commaAdvice,
	";":     `a request is one query, with no ";" after it`,
	"FROM":  "FROM comes before WHERE",
	"GROUP": clauseOrderAdvice, "HAVING": clauseOrderAdvice, "ORDER": clauseOrderAdvice,
	"LIMIT": clauseOrderAdvice, "OFFSET": clauseOrderAdvice,
	"FILTER": inPatternAdvice, "OPTIONAL": inPatternAdvice, "BIND": inPatternAdvice, "MINUS": inPatternAdvice,
	"UNION": "write WHERE { { pattern } UNION { pattern } }",
}

var adviceInExpression = map[string]string{
	"=":  `write one "=" to compare`,
	"<<": tripleTermAdvice,

	"AVERAGE":     "write AVG",
	"CASE":        "write IF(condition, then, else)",
	"CAST":        "call the datatype, as in xsd:integer(?x)",
	"CEILING":     "write CEIL",
	"DATE":        "write xsd:date(?x)",
	"ENDSWITH":    "write STRENDS",
	"GROUPCONCAT": "write GROUP_CONCAT",
	"HOUR":        "write HOURS",
	"IFNULL":      "write COALESCE",
	"ISNULL":      "write !BOUND(?x)",
	"LEN":         "write STRLEN",
	"LENGTH":      "write STRLEN",
	"LOWER":       "write LCASE",
	"MINUTE":      "write MINUTES",
	"MOD":         "write ?a - ?b * FLOOR(?a / ?b)",
	"POW":         "write math:pow, with " + declaration("math"),
	"RANDOM":      "write RAND",
	"SECOND":      "write SECONDS",
	"SELECT":      "a subquery is a pattern, not a value; write { SELECT … } in the group, or EXISTS { … }",
	"SQRT":        "write math:sqrt, with " + declaration("math"),
	"STARTSWITH":  "write STRSTARTS",
	"SUBSTRING":   "write SUBSTR",
	"TRIM":        `write REPLACE(?x, "^\\s+|\\s+$", "")`,
	"UPPER":       "write UCASE",
}

var adviceInTemplate = map[string]string{"FILTER": onlyTriplesAdvice, "OPTIONAL": onlyTriplesAdvice, "BIND": onlyTriplesAdvice}

var adviceInConstructWhere = map[string]string{
	"FILTER": shortFormAdvice, "OPTIONAL": shortFormAdvice, "BIND": shortFormAdvice, "GRAPH": shortFormAdvice,
	"VALUES": shortFormAdvice, "MINUS": shortFormAdvice, "{": shortFormAdvice,
}

var adviceBeforeUpdate = map[string]string{
	"SELECT": queryAdvice, "ASK": queryAdvice, "CONSTRUCT": queryAdvice, "DESCRIBE": queryAdvice,
	"MODIFY": "write WITH <iri> DELETE { … } INSERT { … } WHERE { … }",
}

var adviceBeforeTemplate = map[string]string{
	"INTO": graphTemplateAdvice, "IN": graphTemplateAdvice, "FROM": graphTemplateAdvice, "GRAPH": graphTemplateAdvice,
}

func advised(advice string) string {
	if advice == "" {
		return ""
	}
	return "; " + advice
}

// expectedIn is expected at a place that has a table of advice.
func (l *lexer) expectedIn(what string, advice map[string]string) {
	l.expectedInstead(what, cmp.Or(advice[l.token.symbol], l.advice()))
}

// advice returns what to write in place of the token, wherever it is, or "".
func (l *lexer) advice() string {
	rest := l.text[l.token.start:]
	switch {
	case l.at("WITH") && strings.HasPrefix(l.text[l.skipSpace(l.token.end):], "{"):
		return namedSubqueryAdvice
	case l.token.kind == tokenLanguage && (l.token.name == "prefix" || l.token.name == "base"):
		return fmt.Sprintf(`write %s, without "@" and without a dot at the end`, strings.ToUpper(l.token.name))
	case l.token.kind == tokenPrefixedName && l.source() == ":" && strings.HasPrefix(rest, ":="):
		return adviceAnywhere["LET"]
	case l.source() == "<>":
		return `write "!=" for "not equal"`
	case strings.HasPrefix(rest, "//") || strings.HasPrefix(rest, "/*") || strings.HasPrefix(rest, "--"):
		return `a comment starts with "#"`
	default:
		return adviceAnywhere[l.token.symbol]
	}
}

// htmlEntities are those that a query gets on a web page.
var htmlEntities = map[string]string{"&lt": `"<"`, "&gt": `">"`, "&amp": `"&"`, "&quot": `'"'`, "&nbsp": "a space"}

// characterAdvice returns what to write in place of the character that starts rest, and that starts no token.
func characterAdvice(rest string) string {
	r, _ := utf8.DecodeRuneInString(rest)
	entity, _, _ := strings.Cut(rest, ";")
	switch {
	case htmlEntities[entity] != "":
		return fmt.Sprintf("%s; is HTML, so write %s", entity, htmlEntities[entity])
	case r == '\u00A0' || r == '\u202F':
		return "it is a no-break space, as web pages have, so write an ordinary space"
	case unicode.IsSpace(r):
		return "write an ordinary space"
	case unicode.In(r, unicode.Cf, unicode.Cc):
		return "it is invisible, so delete it or type the line again"
	case strings.ContainsRune("“”„‟«»″", r):
		return `write a straight quotation mark, "`
	case strings.ContainsRune("‘’‚‛′´", r):
		return "write a straight apostrophe, '"
	case unicode.Is(unicode.Pd, r) || r == '−':
		return `write the hyphen "-"`
	}
	return map[rune]string{
		'&': `write "&&" for "and"`,
		'%': "for a remainder, " + adviceInExpression["MOD"],
		'`': "leave out Markdown's backquotes, and write Virtuoso's `expression` as BIND(expression AS ?variable)",
		'≠': `write "!="`, '≤': `write "<="`, '≥': `write ">="`,
	}[r]
}

// Encoders of JSON write a character beyond U+FFFF as two such escapes.
var surrogateEscape = regexp.MustCompile(`^\\u[dD][89a-fA-F][[:xdigit:]]{2}`)

// stringAdvice is for the string that starts rest, and that has a fault at an offset.
func stringAdvice(rest []byte, offset int) string {
	switch {
	case surrogateEscape.Match(rest[offset:]):
		return `write the character itself, or one escape of eight digits such as \U0001F600, in place of UTF-16's pair`
	case bytes.HasPrefix(rest[offset:], []byte(`\`)):
		return `write two for a backslash, as in the regular expression "\\d+"`
	case bytes.ContainsAny(rest[:offset], "”’"):
		return "a curly quotation mark does not close it, so write a straight one"
	default:
		return ""
	}
}

// renameAdvice suggests a name that the request does not have, in place of one that is taken.
func (p *parser) renameAdvice(name string) string {
	for n := 2; n < 10; n++ {
		if other := name + strconv.Itoa(n); !strings.Contains(p.text, other) {
			return "write a new name, such as ?" + other
		}
	}
	return "write a new name"
}

func (p *parser) failAssignedTwice(v mention) {
	p.failAt(v.offset, "AS cannot assign ?%s, which is already in use; %s", v.name, p.renameAdvice(v.name))
}

// failUnnamed fails after an expression of SELECT that lacks its brackets or its name, and that starts at an offset.
func (p *parser) failUnnamed(offset int, expression string) {
	const longest = 120
	if len(expression) > longest || strings.ContainsAny(expression, "\r\n") {
		expression = "expression"
	}
	name, named := "?name", p.accept("AS")
	isVariable := strings.IndexByte("?$", expression[0]) >= 0 && 1+syntax.ScanVarName([]byte(expression[1:])) == len(expression)
	switch {
	case named && p.token.kind == tokenVariable:
		name = p.source()
	case !named && isVariable:
		p.failAt(offset, "a variable in SELECT has no brackets; write %s", expression)
	}
	p.failAt(offset, "an expression in SELECT needs a name, and brackets around both; write (%s AS %.100s)", expression, name)
}
