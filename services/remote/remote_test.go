package remote

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rosie-sparql/rosie/services/fault"
)

func serve(t *testing.T, handler http.HandlerFunc) (host string) {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.Listener.Addr().String()
}

func mustNew(t *testing.T, config Config) *Client {
	t.Helper()
	c, err := New(config)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func reasonOf(err error) fault.Reason {
	if e, ok := errors.AsType[*fault.Error](err); ok {
		return e.Reason
	}
	if err != nil {
		return fault.Reason(err.Error())
	}
	return ""
}

func TestRules(t *testing.T) {
	for _, test := range []struct {
		rule, url string
		want      bool
	}{
		{"a.example", "https://A.example/x", true},
		{"a.example", "http://a.example:80/", true},
		{"a.example", "http://a.example:81/", false},
		{"a.example", "http://a.example@b.example/", false},
		{"a.example", "http://a.example.b.example/", false},
		{"a.example:443", "https://a.example/", true},
		{"a.example:443", "http://a.example/", false},
		{"*.example", "http://a.b.example/", true},
		{"*.example", "http://anexample/", false},
		{"*", "http://a.example:81/", true},
		{"[::1]:81", "http://[::1]:81/", true},
	} {
		r, err := parseRule(test.rule)
		u, _ := url.Parse(test.url)
		if err != nil || r.matches(u) != test.want {
			t.Errorf("%+v: %v", test, err)
		}
	}
	for _, text := range []string{"", "http://a.example", "a.example/path", "*example", "a.*", "u@a.example"} {
		if _, err := parseRule(text); err == nil {
			t.Errorf("%q was taken as a rule", text)
		}
	}
	for address, want := range map[string]bool{
		"192.0.2.1": true, "10.0.0.1": false, "169.254.0.1": false, "::ffff:127.0.0.1": false, "fd00::1": false, "0.0.0.0": false,
	} {
		if isPublic(netip.MustParseAddr(address)) != want {
			t.Errorf("isPublic(%s) is not %v", address, want)
		}
	}
}

func TestFetch(t *testing.T) {
	var reached atomic.Bool
	forbidden := serve(t, func(http.ResponseWriter, *http.Request) { reached.Store(true) })
	host := serve(t, func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/moved":
			http.Redirect(w, r, r.FormValue("to"), http.StatusFound)
		case "/slow":
			<-r.Context().Done()
		case "/cut":
			w.Header().Set("Content-Length", "9")
			_, _ = io.WriteString(w, "a")
		case "/missing":
			http.NotFound(w, r)
		default:
			_, _ = io.WriteString(w, r.URL.Path)
		}
	})
	allowed := mustNew(t, Config{Allow: []string{host}, MaxBytes: 5})
	anyHost := mustNew(t, Config{Allow: []string{"*"}})
	file := "file://" + t.TempDir()
	for _, test := range []struct {
		client *Client
		iri    string
		want   fault.Reason
	}{
		{allowed, "http://" + host + "/four", ""},
		{allowed, "http://" + host + "/moved?to=/four", ""},
		{allowed, "http://" + host + "/five5", fault.LimitExceeded},
		{allowed, "http://" + host + "/cut", fault.RemoteFailed},
		{allowed, "http://user:secret@" + host + "/missing?secret", fault.RemoteFailed},
		{mustNew(t, Config{Allow: []string{host}, Timeout: 20 * time.Millisecond}), "http://" + host + "/slow", fault.LimitExceeded},
		{allowed, "http://" + forbidden, fault.Denied},
		{allowed, "http://" + host + "/moved?to=http://" + forbidden, fault.Denied},
		{allowed, "http://" + host + "/moved?to=" + file, fault.Denied},
		{anyHost, file, fault.Denied},
		{anyHost, "http://" + forbidden, fault.Denied},
		{anyHost, "http://" + strings.Replace(forbidden, "127.0.0.1", "localhost", 1), fault.Denied},
		{mustNew(t, Config{}), "http://" + forbidden, fault.Denied},
		{nil, "http://" + forbidden, fault.Denied},
	} {
		document, err := test.client.Fetch(t.Context(), test.iri, "*/*")
		if err == nil {
			var body []byte
			if body, err = io.ReadAll(document); err == nil && document.URL != "http://"+host+string(body) {
				t.Errorf("%s gave %q from %s", test.iri, body, document.URL)
			}
			_ = document.Close()
		}
		if reasonOf(err) != test.want || err != nil && strings.Contains(err.Error(), "secret") {
			t.Errorf("%s gave %v, want %q", test.iri, err, test.want)
		}
	}
	if reached.Load() {
		t.Error("a host that is not allowed was reached")
	}
}

func TestUserAgentStaysInItsHeader(t *testing.T) {
	if _, err := New(Config{UserAgent: "a\r\nHost: b"}); err == nil {
		t.Error("a user agent of two lines was taken")
	}
}
