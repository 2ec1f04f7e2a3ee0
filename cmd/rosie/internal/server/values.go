package server

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/pflag"
)

// size is a flag's number of bytes, as in 512MiB or 2GB.
type size int64

func (s *size) Set(text string) error {
	bytes, err := humanize.ParseBytes(text)
	if err != nil || bytes > math.MaxInt64 {
		return errors.New("it should be a size, such as 64MiB or 2GB")
	}
	*s = size(bytes)
	return nil
}

func (s *size) String() string {
	n, units := *s, []string{"", "KiB", "MiB", "GiB", "TiB"}
	for n > 0 && n%1024 == 0 && len(units) > 1 {
		n, units = n/1024, units[1:]
	}
	return fmt.Sprintf("%d%s", int64(n), units[0])
}

func (*size) Type() string { return "size" }

// dsnList is a flag that may be repeated, or hold several URLs with spaces between them. A DSN may have commas.
type dsnList []string

func (l *dsnList) Set(text string) error {
	values := strings.Fields(text)
	if slices.ContainsFunc(values, func(v string) bool {
		return !strings.HasPrefix(v, "postgres://") && !strings.HasPrefix(v, "postgresql://")
	}) {
		values = []string{text}
	}
	*l = append(*l, values...)
	return nil
}

// String leaves out the values, which may hold passwords.
func (*dsnList) String() string { return "" }

func (*dsnList) Type() string { return "dsn" }

// list is a flag that may be repeated, or hold several values with commas between them. Unlike pflag's own it
// can't fail, so no error ever quotes a key.
type list []string

func (l *list) Set(text string) error {
	for value := range strings.SplitSeq(text, ",") {
		*l = append(*l, strings.TrimSpace(value))
	}
	return nil
}

func (l *list) String() string { return strings.Join(*l, ",") }

func (*list) Type() string { return "list" }

type option[T comparable] struct {
	name  string
	value T
}

// choice is a flag whose values have names.
type choice[T comparable] struct {
	target  *T
	options []option[T]
}

func oneOf[T comparable](target *T, options ...option[T]) pflag.Value {
	return &choice[T]{target, options}
}

func (c *choice[T]) Set(text string) error {
	var names []string
	for _, o := range c.options {
		if strings.EqualFold(o.name, text) {
			*c.target = o.value
			return nil
		}
		names = append(names, o.name)
	}
	return fmt.Errorf("it should be one of %s", strings.Join(names, ", "))
}

func (c *choice[T]) String() string {
	for _, o := range c.options {
		if o.value == *c.target {
			return o.name
		}
	}
	return ""
}

func (*choice[T]) Type() string { return "name" }
