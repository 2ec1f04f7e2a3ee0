package remote

import (
	"context"
	"regexp"
	"slices"
	"strings"
)

const jsonldType = "application/ld+json"

// FetchJSONLD gets a JSON-LD document. A response that is not JSON may name it in a Link header, as schema.org's home page
// does (JSON-LD 1.1, section 6.2). One such link is followed, and like a redirect only to an allowed host.
func (c *Client) FetchJSONLD(ctx context.Context, iri string) (*Document, error) {
	// Without the wildcard a server that has only the page could refuse the request, and send no link.
	const accept = jsonldType + ", application/json;q=0.9, */*;q=0.1"
	document, err := c.Fetch(ctx, iri, accept)
	if err != nil {
		return nil, err
	}
	mediaType := bareMediaType(document.MediaType)
	if mediaType == "application/json" || strings.HasSuffix(mediaType, "+json") {
		return document, nil
	}
	reference, found := alternate(document.response.Header.Values("Link"), jsonldType)
	if !found {
		return document, nil
	}
	_ = document.Close()
	target, err := document.response.Request.URL.Parse(reference)
	if err != nil {
		return nil, document.explain(err)
	}
	return c.Fetch(ctx, target.String(), accept)
}

func bareMediaType(mediaType string) string {
	mediaType, _, _ = strings.Cut(mediaType, ";")
	return strings.ToLower(strings.TrimSpace(mediaType))
}

// These follow RFC 8288, section 3. A target or a quoted value may have commas and semicolons.
var (
	linkParameter = regexp.MustCompile(`\s*;\s*([^\s=;,]+)\s*(?:=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s;,]*)))?`)
	link          = regexp.MustCompile(`<([^>]*)>((?:` + linkParameter.String() + `)*)`)
)

// alternate returns the target of the first link to the same resource in a media type.
func alternate(headers []string, mediaType string) (reference string, found bool) {
	for _, match := range link.FindAllStringSubmatch(strings.Join(headers, ","), -1) {
		values := map[string]string{}
		// Of a parameter that is repeated, the first counts.
		for _, parameter := range slices.Backward(linkParameter.FindAllStringSubmatch(match[2], -1)) {
			values[strings.ToLower(parameter[1])] = strings.ToLower(parameter[2] + parameter[3])
		}
		// With an anchor, the link is about another resource.
		if slices.Contains(strings.Fields(values["rel"]), "alternate") && bareMediaType(values["type"]) == mediaType && values["anchor"] == "" {
			return match[1], true
		}
	}
	return "", false
}
