package syntax_test

import (
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/rosie-sparql/rosie/services/syntax"
)

// Any bytes give valid text or an error, and that text is read the same from each encoding.
func FuzzDecodeText(f *testing.F) {
	for _, seed := range []string{"\uFEFFé😀", "\xFF\xFEa\x00\x3D\xD8\x00\xDE", "\x00a\xD8\x3D", "a\x00\x00\x00\xFF", "caf\xE9"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		text, err := syntax.DecodeText(data)
		if err != nil {
			return
		}
		if !utf8.ValidString(text) {
			t.Fatalf("%q gave %q", data, text)
		}
		// All our syntaxes begin with ASCII.
		text = "#" + text
		for _, e := range []encoding.Encoding{
			unicode.UTF8BOM, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
			utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
		} {
			encoded, err := e.NewEncoder().Bytes([]byte(text))
			if err != nil {
				t.Fatal(err)
			}
			if got, err := syntax.DecodeText(encoded); err != nil || got != text {
				t.Errorf("%q came back from %v as %q, %v", text, e, got, err)
			}
		}
	})
}
