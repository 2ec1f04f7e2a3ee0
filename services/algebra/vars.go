package algebra

import (
	"slices"
	"strconv"
)

// Vars is a set of variables in order of first appearance. Its methods never change their receiver.
type Vars []string

// MadeUp returns the name of a variable that no query can have.
func MadeUp(purpose string, number int) string { return "#" + purpose + strconv.Itoa(number) }

// Has reports whether name is in the set.
func (v Vars) Has(name string) bool { return slices.Contains(v, name) }

// Index returns the place of name, or -1.
func (v Vars) Index(name string) int { return slices.Index(v, name) }

// long is the size from which two sets are compared through a map.
const long = 48

// tester returns a function like Has, for a caller that will ask the given number of times.
func (v Vars) tester(times int) func(string) bool {
	if len(v) < long || times < long {
		return v.Has
	}
	set := make(map[string]struct{}, len(v))
	for _, name := range v {
		set[name] = struct{}{}
	}
	return func(name string) bool {
		_, ok := set[name]
		return ok
	}
}

// With returns the union of v and some names.
func (v Vars) With(names ...string) Vars { return slices.Clip(v).add(names...) }

func (v Vars) add(names ...string) Vars {
	has, known := v.tester(len(names)), len(v)
	for _, name := range names {
		if !has(name) && !v[known:].Has(name) {
			v = append(v, name)
		}
	}
	return v
}

// Only returns the variables of v that other has too.
func (v Vars) Only(other Vars) Vars {
	has := other.tester(len(v))
	return slices.DeleteFunc(slices.Clone(v), func(name string) bool { return !has(name) })
}

// Without returns the variables of v that other lacks.
func (v Vars) Without(other Vars) Vars {
	return slices.DeleteFunc(slices.Clone(v), other.tester(len(v)))
}

// Within reports whether other has every variable of v.
func (v Vars) Within(other Vars) bool {
	has := other.tester(len(v))
	return !slices.ContainsFunc(v, func(name string) bool { return !has(name) })
}

// Meets reports whether v and other share a variable.
func (v Vars) Meets(other Vars) bool { return slices.ContainsFunc(v, other.tester(len(v))) }
