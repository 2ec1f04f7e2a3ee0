package rdfio

import (
	"bufio"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"

	"github.com/rosie-sparql/rosie/services/syntax"
)

// xmlSource feeds encoding/xml byte by byte, and adds what that lacks: places in characters, a bound on a token's size,
// entities, and the normalization of white space in attributes.
type xmlSource struct {
	d  *document
	in *bufio.Reader
	// legacy names the declared encoding, if it is not Unicode's.
	legacy string
	// pending is how many bytes of the current character are still to come.
	pending int
	// err is why reading stopped, other than at the end.
	err error

	// place is that of the next byte, and opened that of the last "<".
	place, opened place
	last          byte
	state         xmlState
	tokenSize     int
	// text is the start of what was read since it was last emptied.
	text []byte

	entities    xmlEntities
	inReference bool
	reference   []byte
}

type xmlState byte

const (
	xmlInText xmlState = iota
	xmlInTag
	xmlInOther // A comment, CDATA section, declaration or processing instruction.
)

var declaredEncoding = regexp.MustCompile(`^\s*<\?xml\s[^>]*?encoding\s*=\s*["']([^"']*)["']`)

// newXMLSource follows the XML declaration only if the bytes did not show their encoding: a file that was converted to
// UTF-16, or from it, often keeps its old declaration.
func newXMLSource(d *document, text io.Reader, encodingKnown bool) (*xmlSource, error) {
	s := &xmlSource{d: d, in: bufio.NewReader(text), place: firstPlace, entities: newXMLEntities(d.MaxTermSize)}
	head, _ := s.in.Peek(1024) // An error comes again from ReadByte.
	match := declaredEncoding.FindSubmatch(head)
	if encodingKnown || match == nil {
		return s, nil
	}
	name := string(match[1])
	if lower := strings.ToLower(name); strings.HasPrefix(lower, "utf") && lower != "utf-7" || lower == "unicode" {
		return s, nil
	}
	charset, err := ianaindex.IANA.Encoding(name)
	if err != nil || charset == nil {
		charset, err = htmlindex.Get(name)
	}
	if err != nil || charset == encoding.Replacement {
		return nil, d.syntaxError(firstPlace, "the declared encoding %.60q is not known; save the text as UTF-8", name)
	}
	s.in, s.legacy = bufio.NewReader(charset.NewDecoder().Reader(s.in)), name
	return s, nil
}

// Read is there because xml.NewDecoder asks for it. The decoder calls ReadByte.
func (s *xmlSource) Read(p []byte) (n int, err error) {
	if len(p) == 0 {
		return 0, nil
	}
	if p[0], err = s.ReadByte(); err != nil {
		return 0, err
	}
	return 1, nil
}

func (s *xmlSource) ReadByte() (byte, error) {
	c, err := s.read()
	if c == '\n' && s.last == '\r' && s.state == xmlInTag {
		s.last = c
		c, err = s.read()
	}
	if err == nil {
		err = s.follow(c)
	}
	if err != nil {
		if !isEnd(err) {
			s.err = err
		}
		return 0, err
	}
	if s.state == xmlInTag && (c == '\t' || c == '\n' || c == '\r') {
		return ' ', nil
	}
	return c, nil
}

func (s *xmlSource) read() (byte, error) {
	c, err := s.in.ReadByte()
	switch {
	case err != nil:
		return 0, err
	case s.pending > 0:
		s.pending--
	case c >= utf8.RuneSelf:
		if err := s.checkCharacter(); err != nil {
			return 0, err
		}
	case c == '<':
		s.opened = s.place
	}
	s.place.step(c)
	if len(s.text) <= maxRejectText {
		s.text = append(s.text, c)
	}
	return c, nil
}

// checkCharacter checks the character whose first byte was just read.
func (s *xmlSource) checkCharacter() error {
	_ = s.in.UnreadByte()
	b, err := s.in.Peek(utf8.UTFMax)
	if err != nil && !isEnd(err) {
		return err
	}
	r, size := utf8.DecodeRune(b)
	switch {
	case r == utf8.RuneError && s.legacy != "":
		return s.d.syntaxError(s.place, "invalid encoding: the bytes here are not valid %s", s.legacy)
	case size == 1:
		return s.d.syntaxError(s.place, "%v", syntax.EncodingError(b))
	}
	s.pending = size - 1
	_, err = s.in.Discard(1)
	return err
}

// follow keeps track of the token that c is part of.
func (s *xmlSource) follow(c byte) error {
	if s.state == xmlInText && s.last == '<' {
		if s.state = xmlInTag; c == '!' || c == '?' {
			s.state = xmlInOther
		}
	}
	s.last = c
	s.entities.allowance += entityFactor
	switch {
	case c == '&' && s.state != xmlInOther:
		s.inReference, s.reference = true, s.reference[:0]
	case c == ';' && s.inReference:
		s.inReference = false
		size, err := s.entities.use(string(s.reference), s.state == xmlInTag)
		if err != nil {
			return s.d.at(s.place, err)
		}
		s.tokenSize += size
	case s.inReference:
		s.reference = append(s.reference, c)
	}
	if s.tokenSize++; s.tokenSize > s.d.maxSpelling() {
		return s.d.termTooLarge(s.opened)
	}
	return nil
}

// startToken returns the place of the next token. The decoder has read its "<" already if text came before.
func (s *xmlSource) startToken() place {
	s.state, s.tokenSize = xmlInText, 0
	if s.last == '<' {
		return s.opened
	}
	return s.place
}
