package rdfio_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/rdfio"
)

var sample = []rdf.Quad{
	{Subject: rdf.IRI("http://e/é"), Predicate: rdf.IRI("http://e/name"), Object: rdf.LangString("Zoë 😀", "en-GB")},
	{Subject: rdf.IRI("http://e/é"), Predicate: rdf.IRI("http://e/age"), Object: rdf.Typed("old", rdf.XSDInteger)},
	{Subject: rdf.IRI("http://e/é"), Predicate: rdf.IRI("http://e/age"), Object: rdf.Typed("+007", rdf.XSDInteger)},
}

func encode(t *testing.T, e encoding.Encoding, text string) string {
	t.Helper()
	encoded, err := e.NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	return encoded
}

func compress(t testing.TB, kind, text string) string {
	t.Helper()
	var (
		out bytes.Buffer
		w   io.WriteCloser = gzip.NewWriter(&out)
		err error
	)
	switch kind {
	case "zstd":
		w, err = zstd.NewWriter(&out)
	case "xz":
		w, err = xz.NewWriter(&out)
	}
	if err != nil {
		t.Fatal(err)
	}
	if _, err := io.WriteString(w, text); errors.Join(err, w.Close()) != nil {
		t.Fatal(err)
	}
	return out.String()
}

// bzip2Sample reads a file, because Go has no bzip2 writer. It holds the sample as our writers write it.
func bzip2Sample(t testing.TB, ending string) string {
	t.Helper()
	data, err := os.ReadFile("testdata/sample." + ending + ".bz2")
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestFileForms(t *testing.T) {
	for _, ending := range endings {
		clean := mustWrite(t, sample, ending)
		comment := map[string]string{"rdf": "<!-- é -->\n", "jsonld": "\n"}[ending]
		if comment == "" {
			comment = " # é\n"
		}
		forms := map[string]string{
			"byte-order mark":       "\uFEFF" + clean,
			"UTF-16LE":              encode(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), clean),
			"UTF-16BE":              encode(t, unicode.UTF16(unicode.BigEndian, unicode.UseBOM), clean),
			"UTF-16LE without mark": encode(t, unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), clean),
			"UTF-16BE without mark": encode(t, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), clean),
			"UTF-32":                encode(t, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), clean),
			"CRLF":                  strings.ReplaceAll(clean, "\n", "\r\n"),
			"CR":                    strings.ReplaceAll(clean, "\n", "\r"),
			"no last newline":       strings.TrimSpace(clean),
			"blank lines":           "\n \n" + strings.ReplaceAll(clean, "\n", "\n\t\n\n"),
			"comments":              strings.TrimSpace(strings.ReplaceAll(clean, "\n", comment+comment)),
			"gzip":                  compress(t, "gzip", clean),
			"gzip in two members":   compress(t, "gzip", clean[:20]) + compress(t, "gzip", clean[20:]),
			"zstd":                  compress(t, "zstd", "\uFEFF"+clean),
			"xz":                    compress(t, "xz", clean),
			"xz in two, padded":     compress(t, "xz", clean[:20]) + compress(t, "xz", clean[20:]) + "\x00\x00\x00\x00",
			"bzip2":                 bzip2Sample(t, ending),
		}
		for name, text := range forms {
			t.Run(ending+"/"+name, func(t *testing.T) {
				var got []rdf.Quad
				err := rdfio.ParseQuads(t.Context(), iotest.OneByteReader(strings.NewReader(text)), as(ending), func(q rdf.Quad) error {
					got = append(got, q)
					return nil
				})
				if err != nil {
					t.Fatal(err)
				}
				assertSame(t, sample, got)
				if !slices.Contains(got, sample[0]) {
					t.Errorf("the language tag changed case: %v", got)
				}
			})
		}
	}
}

func TestJoinedFilesWithMarks(t *testing.T) {
	for _, ending := range endings[:4] {
		assertSame(t, sample, mustParse(t, "\uFEFF"+mustWrite(t, sample[:1], ending)+"\uFEFF"+mustWrite(t, sample[1:], ending), as(ending)))
	}
}

func TestInvalidBytes(t *testing.T) {
	for _, ending := range endings {
		clean := mustWrite(t, sample, ending)
		before, _, _ := strings.Cut(clean, "ë")
		line, column := 1+strings.Count(before, "\n"), 1+len([]rune(before[strings.LastIndex(before, "\n")+1:]))
		wide := encode(t, unicode.UTF16(unicode.BigEndian, unicode.UseBOM), clean)
		for name, text := range map[string]string{
			"Latin-1":        strings.Replace(clean, "ë", "\xEB", 1),
			"half surrogate": strings.Replace(wide, "\x00\xEB", "\xD8\x00", 1),
		} {
			_, err := parse(t, text, as(ending))
			if e := asFault(t, err); e.Line != line || e.Column != column || !strings.Contains(e.Message, "invalid encoding") {
				t.Errorf("%s, %s: got %v, want an invalid encoding at %d:%d", ending, name, err, line, column)
			}
		}
	}
}

func TestDeclaredXMLEncoding(t *testing.T) {
	document := func(name, text string) string {
		return `<?xml version="1.0" encoding='` + name + `'?>` + rdfXML(`<e:T rdf:about="e:s" e:p="`+text+`"/>`)
	}
	for _, c := range []struct {
		name     string
		encoding encoding.Encoding
		text     string
	}{
		{"ISO-8859-1", charmap.ISO8859_1, "é\u0080"},
		{"windows-1252", charmap.Windows1252, "é€"},
		{"cp1251", charmap.Windows1251, "я"},
		{"Shift_JIS", japanese.ShiftJIS, "日本"},
		{"UTF-16", unicode.UTF8, "é"},
		{"ISO-8859-1", unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "é"},
	} {
		if got := mustParse(t, encode(t, c.encoding, document(c.name, c.text)), as("rdf")); got[1].Object != rdf.String(c.text) {
			t.Errorf("%s: got %v, want %q", c.name, got[1].Object, c.text)
		}
	}
	for name, want := range map[string]string{"US-ASCII": "not valid US-ASCII", "windows-1252": "not valid", "klingon": "not known"} {
		if _, err := parse(t, document(name, "\x81"), as("rdf")); !strings.Contains(asFault(t, err).Message, want) {
			t.Errorf("%s: got %v, want %q", name, err, want)
		}
	}
}

func TestCutOffArchives(t *testing.T) {
	for _, ending := range endings {
		clean := mustWrite(t, sample, ending)
		for kind, archive := range map[string]string{
			"gzip": compress(t, "gzip", clean), "zstd": compress(t, "zstd", clean), "xz": compress(t, "xz", clean),
			"bzip2": bzip2Sample(t, ending),
		} {
			for size := 6; size < len(archive); size++ {
				if ending != "nt" && size != len(archive)-1 {
					continue
				}
				if _, _, err := parseSkipping(t, archive[:size], as(ending)); err == nil || !strings.Contains(asFault(t, err).Message, kind) {
					t.Errorf("%s in %s, %d of %d bytes: got %v", ending, kind, size, len(archive), err)
				}
			}
		}
	}
}

func TestReadErrorsComeBack(t *testing.T) {
	for _, ending := range endings {
		clean := mustWrite(t, sample, ending)
		for _, text := range []string{"", clean, clean[:len(clean)/2], compress(t, "gzip", clean)[:30]} {
			for _, want := range []error{io.ErrUnexpectedEOF, fmt.Errorf("connection: %w", io.EOF)} {
				opts := as(ending)
				opts.OnInvalid = func(r *rosiev1.Reject) error { return errors.New(r.GetReason()) }
				r := io.MultiReader(strings.NewReader(text), iotest.ErrReader(want))
				if err := rdfio.ParseQuads(t.Context(), r, opts, func(rdf.Quad) error { return nil }); !errors.Is(err, want) {
					t.Errorf("%s after %d bytes: got %v, want %v", ending, len(text), err, want)
				}
			}
		}
	}
}

func TestCancellation(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for _, ending := range endings {
		err := rdfio.ParseQuads(ctx, strings.NewReader(mustWrite(t, sample, ending)), as(ending), func(rdf.Quad) error { return nil })
		if !errors.Is(err, context.Canceled) {
			t.Errorf("%s: got %v", ending, err)
		}
	}
}

func TestDetectFormat(t *testing.T) {
	for _, c := range [][4]string{
		{"", "", "dir.nt/A.TTL.Gz", "turtle"},
		{"", "", "pizza.OWL", "RDF/XML"},
		{"", "Application/TriG; charset=utf-8", "a.nt", "trig"},
		{"", "application/octet-stream", "a.nq.zst", "N-Quads"},
		{"", "text/plain", "a.ttl", "ttl"},
		{"", "text/plain", "", "application/n-triples"},
		{"JSON-LD", "text/turtle", "a.nt", "jsonld"},
	} {
		given, _ := rdfio.FormatNamed(c[0])
		if got, err := rdfio.DetectFormat(given, c[1], c[2]); got != formatOf(t, c[3]) || err != nil {
			t.Errorf("%q: got %v, %v", c, got, err)
		}
	}
	if _, err := rdfio.DetectFormat(0, "", "a.gz"); asFault(t, err).Reason != fault.Invalid {
		t.Errorf("got %v", err)
	}
}
