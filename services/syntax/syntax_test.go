package syntax_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/syntax"
)

func TestNames(t *testing.T) {
	for _, c := range []struct {
		scan        func([]byte) int
		input, want string
	}{
		{syntax.ScanPrefix, "a.b-é..:x", "a.b-é"},
		{syntax.ScanPrefix, "_a", ""},
		{syntax.ScanPrefix, "a\xffb", "a"},
		{syntax.ScanBlankLabel, "1.2. ", "1.2"},
		{syntax.ScanBlankLabel, "-a", ""},
		{syntax.ScanVarName, "1a·b-c", "1a·b"},
		{syntax.ScanLanguageTag, "de-CH-1996-.", "de-CH-1996"},
		{syntax.ScanLanguageTag, "1a", ""},
	} {
		if got := c.input[:c.scan([]byte(c.input))]; got != c.want {
			t.Errorf("%q: got %q, want %q", c.input, got, c.want)
		}
	}
}

func TestScanNumber(t *testing.T) {
	for input, want := range map[string][2]string{
		"+12.": {"+12", rdf.XSDInteger}, "1e": {"1", rdf.XSDInteger}, "-.5x": {"-.5", rdf.XSDDecimal},
		"1.E-3": {"1.E-3", rdf.XSDDouble}, "1.5e+": {"1.5", rdf.XSDDecimal}, ".e1": {}, "+": {}, "": {},
	} {
		if n, datatype := syntax.ScanNumber([]byte(input)); [2]string{input[:n], datatype} != want {
			t.Errorf("%q: got %q of %s, want %q", input, input[:n], datatype, want)
		}
	}
}

func TestDecodingScanners(t *testing.T) {
	for _, c := range []struct {
		scan         func(out, b []byte) ([]byte, int, error)
		input        string
		n            int
		value, fault string
	}{
		{syntax.ScanLocalName, `a\.%2F:b.. `, 8, "a.%2F:b", ""},
		{syntax.ScanLocalName, `a\..`, 3, "a.", ""},
		{syntax.ScanLocalName, `.a`, 0, "", ""},
		{syntax.ScanLocalName, `a%2`, 1, "", "hexadecimal"},
		{syntax.ScanString, `""x`, 2, "", ""},
		{syntax.ScanString, `'a\n\u00e9\U0001F600"' `, 22, "a\né😀\"", ""},
		{syntax.ScanString, "\"\"\"a\"\"\nb\"\"\"\"", 11, "a\"\"\nb", ""},
		{syntax.ScanString, "'a\nb'", 2, "", "closing quote"},
		{syntax.ScanString, `"a\uD800"`, 2, "", "not a Unicode character"},
		{syntax.ScanString, `"\UFFFFFFFF"`, 1, "", "not a Unicode character"},
		{syntax.ScanString, "\"a\xe9\"", 2, "", "0xE9"},
		{syntax.ScanIRI, `<a\u00e9>.`, 9, "aé", ""},
		{syntax.ScanIRI, `<a\u0020>`, 2, "", "cannot contain"},
		{syntax.ScanIRI, `<a`, 2, "", "closing"},
	} {
		value, n, err := c.scan([]byte("kept"), []byte(c.input))
		if n != c.n || (err == nil) != (c.fault == "") ||
			err == nil && string(value) != "kept"+c.value || err != nil && !strings.Contains(err.Error(), c.fault) {
			t.Errorf("%q: got %q, %d, %v; want %q, %d, %q", c.input, value, n, err, c.value, c.n, c.fault)
		}
	}
}

func TestResolveIRI(t *testing.T) {
	const base = "http://h/a/b?q#f"
	for _, c := range [][3]string{
		{base, "", "http://h/a/b?q"},
		{base, "#", "http://h/a/b?q#"},
		{base, "?", "http://h/a/b?"},
		{base, "é%zz", "http://h/a/é%zz"},
		{base, "../../../c/./d/..", "http://h/c/"},
		{base, "c?x/../y", "http://h/a/c?x/../y"},
		{base, "//g/.", "http://g/"},
		{base, "x:/a/../b", "x:/a/../b"},
		{"http://h", "c", "http://h/c"},
		{"file:///a/b", "c", "file:///a/c"},
		{"urn:a:b", "../c", "urn:c"},
	} {
		if got, err := syntax.ResolveIRI(c[0], c[1]); got != c[2] || err != nil {
			t.Errorf("%q against %q: got %q, %v; want %q", c[1], c[0], got, err, c[2])
		}
	}
	if got, err := syntax.ResolveIRI("", "a"); err == nil {
		t.Errorf("without a base: got %q, want an error", got)
	}
}

func TestCheckIRI(t *testing.T) {
	for iri, valid := range map[string]bool{
		"http://h/é%": true, "a+b:": true, "": false, ":a": false, "1a:b": false, "a/b:c": false, "a:b c": false,
		"a:>": false, "a:\x00": false, "a:\xff": false,
	} {
		if err := syntax.CheckIRI(iri); (err == nil) != valid {
			t.Errorf("%q: got %v", iri, err)
		}
	}
}

func TestDecodeText(t *testing.T) {
	for _, data := range []string{
		"a😀", "\xEF\xBB\xBFa😀", "\xFF\xFEa\x00\x3D\xD8\x00\xDE", "a\x00\x3D\xD8\x00\xDE", "\xFE\xFF\x00a\xD8\x3D\xDE\x00",
		"\x00a\xD8\x3D\xDE\x00", "\xFF\xFE\x00\x00a\x00\x00\x00\x00\xF6\x01\x00", "\x00\x00\x00a\x00\x01\xF6\x00",
	} {
		if got, err := syntax.DecodeText([]byte(data)); got != "a😀" || err != nil {
			t.Errorf("%q: got %q, %v", data, got, err)
		}
	}
	for data, want := range map[string][2]int{
		"a\r\nb\ré\xE9": {3, 2}, "a\x00\x3D\xD8b\x00": {1, 2}, "a\x00\n\x00b": {2, 1},
	} {
		_, err := syntax.DecodeText([]byte(data))
		if e, ok := errors.AsType[*fault.Error](err); !ok || [2]int{e.Line, e.Column} != want || !strings.Contains(e.Message, "encoding") {
			t.Errorf("%q: got %v, want an error of encoding at %v", data, err, want)
		}
	}
}
