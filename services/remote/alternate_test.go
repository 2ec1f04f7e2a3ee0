package remote

import (
	"io"
	"net/http"
	"testing"

	"github.com/rosie-sparql/rosie/services/fault"
)

func TestFetchJSONLDFollowsAnAlternateLink(t *testing.T) {
	const parameters = `; rel="alternate"; type="application/ld+json"`
	forbidden := serve(t, func(http.ResponseWriter, *http.Request) { t.Error("a host that is not allowed was asked") })
	for name, c := range map[string]struct {
		mediaType string
		links     []string
		want      string
		reason    fault.Reason
	}{
		"relative, after a redirect": {"text/html; charset=utf-8", []string{"<c>" + parameters}, "/docs/c", ""},
		"among others": {"text/html", []string{
			`</a>; rel=preload; title="x, </b>; rel=alternate; type=application/ld+json"`,
			`</d>; rel=alternate; type=text/turtle, </c,1;2> ; TYPE = "Application/LD+JSON;profile=x" ;rel="meta Alternate"; rel=x`,
		}, "/c,1;2", ""},
		"only once":          {"text/html", []string{"</docs/page>" + parameters}, "/docs/page", ""},
		"not from JSON":      {"application/activity+json", []string{"</c>" + parameters}, "/docs/page", ""},
		"not with an anchor": {"text/html", []string{"</c>" + parameters + `; anchor="/other"`}, "/docs/page", ""},
		"no link":            {"text/plain", nil, "/docs/page", ""},
		"to another host":    {"text/html", []string{"<http://" + forbidden + "/c>" + parameters}, "", fault.Denied},
		"to no URL":          {"text/html", []string{"<http://%>" + parameters}, "", fault.RemoteFailed},
	} {
		t.Run(name, func(t *testing.T) {
			host := serve(t, func(w http.ResponseWriter, r *http.Request) {
				if r.URL.Path == "/" {
					http.Redirect(w, r, "/docs/page", http.StatusFound)
					return
				}
				w.Header()["Content-Type"], w.Header()["Link"] = []string{c.mediaType}, c.links
				_, _ = io.WriteString(w, r.URL.Path)
			})
			document, err := mustNew(t, Config{Allow: []string{host}}).FetchJSONLD(t.Context(), "http://"+host)
			if reasonOf(err) != c.reason {
				t.Fatalf("got %v, want %q", err, c.reason)
			}
			if err != nil {
				return
			}
			defer document.Close()
			if body, err := io.ReadAll(document); err != nil || string(body) != c.want || document.URL != "http://"+host+c.want {
				t.Errorf("got %q from %s, %v", body, document.URL, err)
			}
		})
	}
}
