package syntax

import (
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"
)

var plainInIRI = func() (plain [256]bool) {
	for c := byte('!'); c < utf8.RuneSelf; c++ {
		plain[c] = strings.IndexByte("<>\"{}|^`\\", c) < 0
	}
	return plain
}()

// ScanIRI scans IRIREF and appends what is between the brackets, unresolved. The input must start with "<". If it ends
// inside the IRI, the offset of the fault is len(b).
func ScanIRI(out, b []byte) ([]byte, int, error) {
	for i := 1; ; {
		start := i
		for i < len(b) && plainInIRI[b[i]] {
			i++
		}
		out = append(out, b[start:i]...)
		if i == len(b) || b[i] == '\n' || b[i] == '\r' {
			return out, i, errors.New(`the IRI has no closing ">"`)
		}
		if b[i] == '>' {
			return out, i + 1, nil
		}
		r, size := firstRune(b[i:])
		if r < 0 {
			return out, i, EncodingError(b[i:])
		}
		if r == '\\' {
			var err error
			if r, size, err = ScanUnicodeEscape(b[i:]); err != nil {
				return out, i, err
			}
		}
		if r < utf8.RuneSelf && !plainInIRI[r] {
			return out, i, fmt.Errorf("an IRI cannot contain %q", r)
		}
		out = utf8.AppendRune(out, r)
		i += size
	}
}

// IsAbsoluteIRI reports whether iri starts with a scheme.
func IsAbsoluteIRI[T ~string | ~[]byte](iri T) bool {
	for i := range len(iri) {
		if c := iri[i]; !isLetter(c) && (i == 0 || !isDigit(c) && c != '+' && c != '-' && c != '.') {
			return i > 0 && c == ':'
		}
	}
	return false
}

// CheckIRI returns an error unless iri is absolute and can be written between angle brackets. The finer rules of
// RFC 3987, such as that two digits follow "%", are not applied: much published data breaks them.
func CheckIRI(iri string) error {
	if !utf8.ValidString(iri) {
		return fmt.Errorf("the IRI %.200q is not valid UTF-8", iri)
	}
	for i := range len(iri) {
		if c := iri[i]; c < utf8.RuneSelf && !plainInIRI[c] {
			return fmt.Errorf("%.200q is not an IRI: an IRI cannot contain %q", iri, c)
		}
	}
	if !IsAbsoluteIRI(iri) {
		return fmt.Errorf("%.200q is not an absolute IRI", iri)
	}
	return nil
}

// ResolveIRI resolves a reference against a base as in RFC 3986, section 5.2. An absolute reference comes back as it
// is, because RDF compares IRIs as strings. It fails only for a relative reference whose base is not absolute.
func ResolveIRI(base, reference string) (string, error) {
	if IsAbsoluteIRI(reference) {
		return reference, nil
	}
	if !IsAbsoluteIRI(base) {
		return "", fmt.Errorf("the IRI %.200q is relative, and there is no base IRI", reference)
	}
	colon := strings.IndexByte(base, ':') + 1
	scheme, b, r := base[:colon], splitReference(base[colon:]), splitReference(reference)
	switch {
	case r.authority != "":
		b.authority = r.authority
	case r.path == "" && r.query == "":
		return scheme + b.authority + b.path + b.query + r.fragment, nil
	case r.path == "":
		return scheme + b.authority + b.path + r.query + r.fragment, nil
	case r.path[0] == '/':
	case b.authority != "" && b.path == "":
		r.path = "/" + r.path
	default:
		r.path = b.path[:strings.LastIndexByte(b.path, '/')+1] + r.path
	}
	return scheme + b.authority + removeDotSegments(r.path) + r.query + r.fragment, nil
}

// iriParts keep their delimiters, so that an empty part differs from an absent one.
type iriParts struct{ authority, path, query, fragment string }

func splitReference(s string) (p iriParts) {
	if i := strings.IndexByte(s, '#'); i >= 0 {
		s, p.fragment = s[:i], s[i:]
	}
	if i := strings.IndexByte(s, '?'); i >= 0 {
		s, p.query = s[:i], s[i:]
	}
	if strings.HasPrefix(s, "//") {
		end := segmentEnd(s, 2)
		p.authority, s = s[:end], s[end:]
	}
	p.path = s
	return p
}

func segmentEnd(s string, from int) int {
	if i := strings.IndexByte(s[from:], '/'); i >= 0 {
		return from + i
	}
	return len(s)
}

func removeDotSegments(path string) string {
	if !strings.HasPrefix(path, ".") && !strings.Contains(path, "/.") {
		return path
	}
	var kept []string
	for path != "" {
		end := segmentEnd(path, 1)
		segment := path[:end]
		path = path[end:]
		switch segment {
		case ".", "..":
			path = strings.TrimPrefix(path, "/")
		case "/.", "/..":
			if segment == "/.." && len(kept) > 0 {
				kept = kept[:len(kept)-1]
			}
			if path == "" {
				path = "/"
			}
		default:
			kept = append(kept, segment)
		}
	}
	return strings.Join(kept, "")
}
