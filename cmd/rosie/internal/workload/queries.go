package workload

import (
	"embed"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/syntax"
)

// Query is a SELECT query. Its Group may be empty.
type Query struct{ Group, Name, Text string }

// Label returns "GROUP/NAME", or the name alone.
func (q Query) Label() string { return strings.TrimPrefix(q.Group+"/"+q.Name, "/") }

// EveryQuery is the group that all queries are in.
const EveryQuery = "all"

// IsIn reports whether the query belongs to a group.
func (q Query) IsIn(group string) bool { return group == EveryQuery || group == q.Group }

// mixes has a file for each kind of data, with a line "-- GROUP/NAME --" before each query.
//
//go:embed mix
var mixes embed.FS

const prologue = "PREFIX : <" + namespace + ">\nPREFIX rdfs: <" + rdfs + ">\nPREFIX xsd: <" + rdf.XSD + ">\n"

// Mix returns the queries for the data.
func (r Recipe) Mix() (queries []Query) {
	file, _ := mixes.ReadFile("mix/" + r.Kind + ".txt") // Every kind has one.
	for _, part := range strings.Split("\n"+string(file), "\n-- ")[1:] {
		label, text, _ := strings.Cut(part, " --\n")
		group, name, _ := strings.Cut(label, "/")
		queries = append(queries, Query{Group: group, Name: name, Text: prologue + text})
	}
	return queries
}

// ReadQueries returns the .rq files of a folder.
func ReadQueries(dir string) (queries []Query, err error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	for _, entry := range entries {
		name, ok := strings.CutSuffix(entry.Name(), ".rq")
		if !ok || strings.HasPrefix(name, ".") {
			continue
		}
		data, err := os.ReadFile(filepath.Join(dir, entry.Name()))
		if err != nil {
			return nil, err
		}
		text, err := syntax.DecodeText(data)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", entry.Name(), err)
		}
		queries = append(queries, Query{Name: name, Text: text})
	}
	if len(queries) == 0 {
		return nil, fmt.Errorf("%s has no .rq file", dir)
	}
	return queries, nil
}

// Only keeps the queries that have one of the names, or are in a group that has. No names means all.
func Only(queries []Query, names []string) ([]Query, error) {
	for _, name := range names {
		if !slices.ContainsFunc(queries, func(q Query) bool { return q.isNamed(name) }) {
			return nil, fmt.Errorf("no query or group is named %q", name)
		}
	}
	return slices.DeleteFunc(queries, func(q Query) bool { return len(names) > 0 && !slices.ContainsFunc(names, q.isNamed) }), nil
}

func (q Query) isNamed(name string) bool {
	return name != "" && (name == q.Name || name == q.Group || name == q.Label())
}
