package httpapi

import (
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
)

// Whatever a client accepts, it gets one of the offers, which it has not ruled out, or a refusal.
func FuzzNegotiate(f *testing.F) {
	f.Add("text/*;q=0.5, Text/CSV ; q=0, */*;q=NaN")
	f.Add("application/json;q=1e999,image/png")
	f.Add("image/png")
	f.Fuzz(func(t *testing.T, accept string) {
		r := &http.Request{Header: http.Header{"Accept": {"text/csv;q=0", accept}}}
		chosen, err := negotiate(r, nil, rowOffers)
		if err == nil && (!slices.Contains(rowOffers, chosen) || chosen.mediaType == "text/csv") {
			t.Errorf("%q gave %+v", accept, chosen)
		}
	})
}

func FuzzDecodeParameters(f *testing.F) {
	f.Add("query=ASK+%7B%7D;&&a&a=%3D=")
	f.Add("a=%zz")
	f.Fuzz(func(t *testing.T, encoded string) {
		got, err := decodeParameters(encoded)
		want, wantErr := url.ParseQuery(strings.ReplaceAll(encoded, ";", "%3B"))
		// The standard library takes fewer parameters.
		if strings.Count(encoded, "&") < 1000 && ((err == nil) != (wantErr == nil) || err == nil && !maps.EqualFunc(got, want, slices.Equal)) {
			t.Errorf("%q gave %q, %v; want %q, %v", encoded, got, err, want, wantErr)
		}
	})
}

// A header that is accepted has no quote but those around its tags.
func FuzzEntityTags(f *testing.F) {
	for _, seed := range []string{`"a-turtle", W/"b,c"`, ` * `, `"a`, `a`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, header string) {
		tags, err := entityTagsIn(&http.Request{Header: http.Header{"If-None-Match": {header}}}, "If-None-Match", true)
		if err == nil && 2*len(tags.opaque) != strings.Count(header, `"`) {
			t.Errorf("%q gave %+v", header, tags)
		}
	})
}
