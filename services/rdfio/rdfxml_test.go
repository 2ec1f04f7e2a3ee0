package rdfio_test

import (
	"fmt"
	"strings"
	"testing"
)

func TestXMLContent(t *testing.T) {
	const doctype = `<!DOCTYPE rdf:RDF SYSTEM "never-read.dtd" [
		<!-- it's <!ENTITY ns "wrong:"> -->
		<!ENTITY ns 'e:'> <!ENTITY ns "second:"> <!ENTITY both "&ns;a&amp;b&#233;>">
		<!ENTITY lines "1
2"> <!ENTITY unused SYSTEM "unused.xml"> <!ELEMENT e:T ANY>]>`
	for content, want := range map[string]string{
		`<n:T xmlns:n="&ns;" rdf:about="&ns;s"><e:p>&both;</e:p></n:T>`:       `:s a :T; :p "e:a&bé>".`,
		"<e:T e:p='&lines;\r\n3\t&#10;'><e:q>&lines;\r\n3&#13;</e:q></e:T>":   `[a :T; :p "1 2 3 \n"; :q "1\n2\n3\r"].`,
		`<e:T><e:p>a<!-- &no; --><![CDATA[&no;<]]>b</e:p><e:q> </e:q></e:T>`:  `[a :T; :p "a&no;<b"; :q " "].`,
		`<e:T><e:p rdf:resource="e:o"> </e:p><e:q rdf:datatype="e:D"/></e:T>`: `[a :T; :p :o; :q ""^^:D].`,
		`<e:T><e:p rdf:parseType="Literal"><e:a z='"' e:y="" b=""><e:c/></e:a></e:p></e:T>`: `[a :T; :p
			'<e:a xmlns:e="e:" b="" z="&quot;" e:y=""><e:c></e:c></e:a>'^^rdf:XMLLiteral].`,
	} {
		assertSame(t, trig(t, want), mustParse(t, doctype+rdfXML(content), as("rdf")))
	}
}

func TestXMLEntitiesThatAreRefused(t *testing.T) {
	nested := `<!ENTITY e0 "">`
	for i := 1; i <= 12; i++ {
		nested += fmt.Sprintf(`<!ENTITY e%d "%s">`, i, strings.Repeat(fmt.Sprintf("&e%d;", i-1), 10))
	}
	for _, c := range [][3]string{
		{`<!ENTITY x SYSTEM "testdata/sample.nt.bz2">`, "&x;", "external"},
		{`<!ENTITY % x SYSTEM "other.dtd"> %x;`, "", "parameter entity"},
		{``, "&nbsp;", "not declared"},
		{`<!ENTITY x "&y;"><!ENTITY y "&x;">`, "&x;", "refers to itself"},
		{`<!ENTITY x "<e:T/>">`, "&x;", "markup"},
		{`<!ATTLIST e:p xml:lang CDATA "en">`, "", "default values"},
		{``, "&#xD800;", "not a character"},
		{nested, "&e12;", "entities expand"},
		{`<!ENTITY x "` + strings.Repeat("x", 10_000) + `">`, strings.Repeat("&x;", 10_000), "entities expand"},
	} {
		_, _, err := parseSkipping(t, "<!DOCTYPE rdf:RDF ["+c[0]+"]>"+rdfXML("<e:T><e:p>"+c[1]+"</e:p></e:T>"), as("rdf"))
		if !strings.Contains(asFault(t, err).Message, c[2]) {
			t.Errorf("%.60s: got %v, want %q", c[0], err, c[2])
		}
	}
}
