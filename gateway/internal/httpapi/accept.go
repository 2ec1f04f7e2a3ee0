package httpapi

import (
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/rdfio"
	"github.com/rosie-sparql/rosie/services/results"
)

// offer is a media type that a response can have, and the format behind it: one for rows or one for RDF.
type offer struct {
	mediaType string
	rows      results.Format
	rdf       rosiev1.RdfFormat
}

func (o offer) contentType() string {
	if strings.HasPrefix(o.mediaType, "text/") {
		return o.mediaType + "; charset=utf-8"
	}
	return o.mediaType
}

// The offers, the preferred first. Those that are not registered for their format come last.
var (
	rowOffers = func() (offers []offer) {
		var others []offer
		for _, format := range results.Formats() {
			types := format.MediaTypes()
			offers = append(offers, offer{mediaType: types[0], rows: format})
			for _, other := range types[1:] {
				others = append(others, offer{mediaType: other, rows: format})
			}
		}
		return append(offers, others...)
	}()
	graphOffers = rdfOffers("text/turtle", "application/n-triples", "application/rdf+xml", "application/ld+json",
		"application/trig", "application/n-quads", "application/x-turtle", "application/turtle", "text/n3",
		"application/x-trig", "text/x-nquads", "application/json", "application/xml", "text/xml", "text/plain")
	datasetOffers = rdfOffers("application/trig", "application/n-quads", "application/ld+json",
		"application/x-trig", "text/x-nquads", "application/json")
)

func rdfOffers(mediaTypes ...string) (offers []offer) {
	for _, mediaType := range mediaTypes {
		format, _ := rdfio.DetectFormat(rosiev1.RdfFormat_RDF_FORMAT_UNSPECIFIED, mediaType, "")
		offers = append(offers, offer{mediaType: mediaType, rdf: format})
	}
	return offers
}

// preference is one element of an Accept or Accept-Encoding header.
type preference struct {
	name    string
	quality float64
}

func preferences(lines []string) (all []preference) {
	for _, line := range lines {
		for element := range strings.SplitSeq(strings.ToLower(line), ",") {
			name, parameters, _ := strings.Cut(element, ";")
			p := preference{name: strings.TrimSpace(name), quality: 1}
			for parameter := range strings.SplitSeq(parameters, ";") {
				if value, ok := strings.CutPrefix(strings.TrimSpace(parameter), "q="); ok {
					if quality, err := strconv.ParseFloat(value, 64); err == nil && quality >= 0 {
						p.quality = quality
					}
				}
			}
			if p.name != "" {
				all = append(all, p)
			}
		}
	}
	return all
}

// rank is how much a client wants a media type: by quality, then by how exactly it named it, then by how early.
type rank struct {
	quality          float64
	exactness, place int
}

func (r rank) above(other rank) bool {
	if r.quality != other.quality {
		return r.quality > other.quality
	}
	if r.exactness != other.exactness {
		return r.exactness > other.exactness
	}
	return r.place < other.place
}

func rankOf(mediaType string, accept []preference) (r rank) {
	if len(accept) == 0 {
		return rank{quality: 1}
	}
	for place, p := range accept {
		exactness := 0
		switch {
		case p.name == mediaType:
			exactness = 3
		case p.name == "*/*" || p.name == "*":
			exactness = 1
		case strings.HasSuffix(p.name, "/*") && strings.HasPrefix(mediaType, p.name[:len(p.name)-1]):
			exactness = 2
		}
		if exactness > r.exactness {
			r = rank{p.quality, exactness, place}
		}
	}
	return r
}

// negotiate chooses an offer by the Accept header. A format that a parameter names wins, unless Accept rules it out
// and takes another: clients send these parameters beside the header, with values meant for other servers.
func negotiate(r *http.Request, parameters url.Values, offers []offer) (offer, error) {
	accept := preferences(r.Header["Accept"])
	var best offer
	var bestRank rank
	for _, o := range offers {
		if rank := rankOf(o.mediaType, accept); rank.quality > 0 && rank.above(bestRank) {
			best, bestRank = o, rank
		}
	}
	if named, ok := namedOffer(parameters, offers); ok && (bestRank.quality == 0 || rankOf(named.mediaType, accept).quality > 0) {
		return named, nil
	}
	if bestRank.quality > 0 {
		return best, nil
	}
	types := make([]string, len(offers))
	for i, o := range offers {
		types[i] = o.mediaType
	}
	return offer{}, refuse(http.StatusNotAcceptable, "the Accept header has none of this answer's types: %s", strings.Join(types, ", "))
}

func namedOffer(parameters url.Values, offers []offer) (offer, bool) {
	for _, parameter := range [...]string{"format", "output", "results"} {
		// The "+" of a media type is often left unescaped.
		if name := strings.ReplaceAll(parameters.Get(parameter), " ", "+"); name != "" {
			rows, isRows := results.FormatOf(name)
			rdf, err := rdfio.FormatNamed(name)
			if i := slices.IndexFunc(offers, func(o offer) bool { return isRows && o.rows == rows || err == nil && o.rdf == rdf }); i >= 0 {
				return offers[i], true
			}
		}
	}
	return offer{}, false
}

// asksFor reports whether the Accept header names a media type itself, and not by a wildcard.
func asksFor(r *http.Request, mediaType string) bool { return names(r.Header["Accept"], mediaType) }

func takesGzip(r *http.Request) bool { return names(r.Header["Accept-Encoding"], "gzip") }

func names(lines []string, name string) bool {
	return slices.ContainsFunc(preferences(lines), func(p preference) bool { return p.name == name && p.quality > 0 })
}
