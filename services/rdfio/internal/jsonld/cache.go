package jsonld

import "github.com/rosie-sparql/rosie/services/rdfio/internal/jsontext"

// contextCache spares processing a context again for each object that has it.
type contextCache struct {
	results map[contextKey]cachedContext
	// size is that of all contexts made since the cache was emptied.
	size int
}

// contextKey has all that the result of context processing depends on.
type contextKey struct {
	active *activeContext
	// A scoped or remote context is told by its place, and an embedded one by its text, which many objects may repeat.
	local jsontext.Value
	text  string

	override, confined, remote bool
}

type cachedContext struct {
	*activeContext
	size int
}

// cached returns the context for a key, from process if need be, and holds its memory either way.
func (p *processor) cached(key contextKey, at jsontext.Value, process func() *activeContext) *activeContext {
	if found, ok := p.cache.results[key]; ok {
		p.hold(found.size, at)
		return found.activeContext
	}
	before := p.held
	result := process()
	size := p.held - before
	if p.cache.results == nil || p.cache.size > maxCached {
		p.cache = contextCache{results: map[contextKey]cachedContext{}}
	}
	p.cache.results[key] = cachedContext{result, size}
	p.cache.size += contextSize + len(key.text)
	return result
}
