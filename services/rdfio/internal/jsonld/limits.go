package jsonld

import (
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdfio/internal/jsontext"
)

// Limits bound what a document may cost. Its size does not, since a short name can stand for a long IRI or a whole context.
type Limits struct {
	// MaxHeld is the most bytes for the contexts and keys that are in use at one place.
	MaxHeld int
	// MaxExpansion is the most bytes that all uses of contexts, keys and values may expand to. Setting is the flag
	// that raises it.
	MaxExpansion int64
	Setting      string
}

const (
	// maxLayers is how many contexts may be in effect at one place.
	maxLayers = 4000
	// maxChain is how many terms may be built on one another.
	maxChain = 1000
	// maxRemotes is how many remote contexts a document may use.
	maxRemotes = 32
	// maxCached bounds the bytes of the contexts that are kept for further use.
	maxCached = 16 << 20

	// The bytes that these take beside their strings.
	contextSize, termSize, entrySize = 256, 256, 96
)

// budget counts what Limits bound.
type budget struct {
	Limits
	held     int
	expanded int64
}

// hold counts memory that is in use until release.
func (p *processor) hold(size int, at jsontext.Value) {
	if p.held += size; p.held > p.MaxHeld {
		p.exceed(at, "the contexts and keys in use here expand to more than %d MiB", p.MaxHeld>>20)
	}
}

// release goes back to an earlier value of held.
func (p *processor) release(held int) { p.held = held }

// spend counts work, in the bytes that it makes.
func (p *processor) spend(size int, at jsontext.Value) {
	if p.expanded += int64(size); p.expanded > p.MaxExpansion {
		p.stop(at, fault.Limit(p.Setting, "with its contexts and IRIs written out, this JSON-LD is larger than %d MiB", p.MaxExpansion>>20))
	}
}

func (p *processor) exceed(at jsontext.Value, format string, args ...any) {
	p.stop(at, fault.New(fault.LimitExceeded, format, args...))
}
