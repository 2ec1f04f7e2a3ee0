package server

import (
	"context"
	"errors"
	"slices"
	"testing"
)

func TestServicesStopInOrderWhenOneFails(t *testing.T) {
	var stopped []string
	waits := func(name string) Service {
		return func(ctx context.Context) error {
			<-ctx.Done()
			stopped = append(stopped, name)
			return ctx.Err()
		}
	}
	broken := errors.New("broken")
	err := together(waits("a"), waits("b"), func(context.Context) error { return broken }, waits("c"))(t.Context())
	if !errors.Is(err, broken) || errors.Is(err, context.Canceled) || !slices.Equal(stopped, []string{"a", "b", "c"}) {
		t.Errorf("got %v after stopping %v", err, stopped)
	}
}

func TestSize(t *testing.T) {
	for text, want := range map[string]string{
		"0": "0", "1000": "1000", "1kB": "1000", "65536KiB": "64MiB", "1.5 GiB": "1536MiB", "2048TiB": "2048TiB",
		"": "", "-1": "", "1 mile": "", "8EiB": "",
	} {
		var s size
		if err := s.Set(text); (err != nil) != (want == "") || err == nil && s.String() != want {
			t.Errorf("%q: got %s, %v, want %q", text, &s, err, want)
		}
	}
}

func TestDSNList(t *testing.T) {
	for text, want := range map[string]dsnList{
		"postgres://a,b/db":                {"postgres://a,b/db"},
		"postgres://a/db\npostgresql://b/": {"postgres://a/db", "postgresql://b/"},
		"host=a password=postgres://":      {"host=a password=postgres://"},
		"":                                 nil,
	} {
		var got dsnList
		if err := got.Set(text); err != nil || !slices.Equal(got, want) {
			t.Errorf("%q: got %q, %v", text, []string(got), err)
		}
	}
}
