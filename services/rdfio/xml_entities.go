package rdfio

import (
	"regexp"
	"strconv"
	"strings"

	"github.com/rosie-sparql/rosie/services/fault"
)

// Entities may expand to entityAllowance bytes in all, and entityFactor more for each byte of the document.
const (
	entityAllowance = 1 << 20
	entityFactor    = 20
	maxEntityDepth  = 32
)

// xmlEntities are the general entities of a document's internal subset. Nothing outside the document is ever read.
type xmlEntities struct {
	declared map[string]xmlEntity
	// current is the decoder's map. An entity is expanded into it just before the decoder looks it up.
	current            map[string]string
	allowance, maxSize int64
}

type xmlEntity struct {
	text     string
	external bool
}

var predefinedEntities = map[string]string{"lt": "<", "gt": ">", "amp": "&", "apos": "'", "quot": `"`}

func newXMLEntities(maxSize int64) xmlEntities {
	return xmlEntities{
		declared: map[string]xmlEntity{}, current: map[string]string{}, allowance: entityAllowance, maxSize: maxSize,
	}
}

const xmlQuoted = `"[^"]*"|'[^']*'`

var (
	// doctypePart matches, in a DOCTYPE without its comments, a string, a declaration or a parameter entity's reference.
	doctypePart = regexp.MustCompile(xmlQuoted + `|<(?:[^>"']|` + xmlQuoted + `)*>|%[^\s;]+;`)
	entityDecl  = regexp.MustCompile(`^<!ENTITY\s+(%\s+)?(\S+)\s+(?:(` + xmlQuoted + `)\s*>$|SYSTEM|PUBLIC)`)
	charRef     = regexp.MustCompile(`&#[^;&]*;`)

	lineEnds   = strings.NewReplacer("\r\n", "\n", "\r", "\n")
	whiteSpace = strings.NewReplacer("\t", " ", "\n", " ", "\r", " ")
)

// declare reads a DOCTYPE. It refuses what would change the data if it were ignored.
func (e *xmlEntities) declare(doctype string) *fault.Error {
	for {
		span := doctypePart.FindStringIndex(doctype)
		if span == nil {
			return nil
		}
		part := doctype[span[0]:span[1]]
		doctype = doctype[span[1]:]
		switch {
		case part[0] == '%':
			return fault.New(fault.Unsupported, "the parameter entity %.60s is not expanded", part)
		case strings.HasPrefix(part, "<!ATTLIST") && strings.ContainsAny(part, `"'`):
			return fault.New(fault.Unsupported, "a DOCTYPE's default values for attributes are not applied")
		case !strings.HasPrefix(part, "<!ENTITY"):
			continue
		}
		match := entityDecl.FindStringSubmatch(part)
		if match == nil {
			return fault.New(fault.Syntax, "the entity declaration %.100q is malformed", part)
		}
		if _, known := e.declared[match[2]]; known || match[1] != "" {
			continue
		}
		if len(e.declared) == 100_000 {
			return fault.New(fault.LimitExceeded, "the document declares too many entities")
		}
		entity := xmlEntity{external: match[3] == ""}
		if !entity.external {
			entity.text = charRef.ReplaceAllStringFunc(lineEnds.Replace(match[3][1:len(match[3])-1]), func(ref string) string {
				if character, ok := referencedCharacter(ref[1 : len(ref)-1]); ok {
					return character
				}
				return ref // It is reported if the entity is used.
			})
		}
		e.declared[match[2]] = entity
	}
}

// referencedCharacter decodes what is between "&" and ";", if that is a character's number or predefined name.
func referencedCharacter(name string) (string, bool) {
	digits, numeric := strings.CutPrefix(name, "#")
	if !numeric {
		character, ok := predefinedEntities[name]
		return character, ok
	}
	base := 10
	if strings.HasPrefix(digits, "x") {
		digits, base = digits[1:], 16
	}
	code, err := strconv.ParseUint(digits, base, 21)
	return string(rune(code)), err == nil && isXMLChar(rune(code))
}

// use prepares a reference for the decoder, and returns how many bytes it adds.
func (e *xmlEntities) use(name string, inAttribute bool) (int, *fault.Error) {
	if _, ok := referencedCharacter(name); ok {
		return 0, nil
	}
	text, err := e.expand(nil, name, inAttribute, 0)
	clear(e.current)
	e.current[name] = string(text)
	return len(text), err
}

func (e *xmlEntities) expand(out []byte, name string, inAttribute bool, depth int) ([]byte, *fault.Error) {
	if character, ok := referencedCharacter(name); ok {
		return append(out, character...), nil
	}
	entity, known := e.declared[name]
	e.allowance -= int64(len(entity.text))
	switch {
	case strings.HasPrefix(name, "#"):
		return nil, fault.New(fault.Syntax, "%.60q is not a character that XML allows", "&"+name+";")
	case !known:
		return nil, fault.New(fault.Syntax, "the entity %.60q is not declared in the document", name)
	case entity.external:
		return nil, fault.New(fault.Syntax, "the entity %.60q is external, and those are never read", name)
	case depth == maxEntityDepth:
		return nil, fault.New(fault.Syntax, "the entity %.60q refers to itself, or entities nest too deep", name)
	case e.allowance < 0 || int64(len(out)) > e.maxSize:
		return nil, fault.New(fault.LimitExceeded, "entities expand to more than %d times the document, or one term's size", entityFactor)
	case strings.Contains(entity.text, "<"):
		return nil, fault.New(fault.Unsupported, "the entity %.60q holds markup, which is not expanded", name)
	}
	for rest := entity.text; ; {
		text, reference, found := strings.Cut(rest, "&")
		if inAttribute {
			text = whiteSpace.Replace(text)
		}
		if out = append(out, text...); !found {
			return out, nil
		}
		if reference, rest, found = strings.Cut(reference, ";"); !found {
			return nil, fault.New(fault.Syntax, `the entity %.60q has a "&" that starts no reference`, name)
		}
		var err *fault.Error
		if out, err = e.expand(out, reference, inAttribute, depth+1); err != nil {
			return nil, err
		}
	}
}
