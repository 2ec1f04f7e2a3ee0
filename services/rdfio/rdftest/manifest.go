// Package rdftest compares datasets and reads the manifests of the W3C test suites.
package rdftest

import (
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/rdfio"
	"github.com/rosie-sparql/rosie/services/sharedtest"
)

const (
	// Base is where the suites are published. The shared folder's "w3c" is a copy of it.
	Base = "https://w3c.github.io/rdf-tests/"
	// MF is the namespace of the manifest vocabulary.
	MF = "http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#"
)

// Path returns the shared copy of a file whose IRI starts with [Base].
func Path(t testing.TB, iri string) string {
	t.Helper()
	relative, ok := strings.CutPrefix(iri, Base)
	relative, err := url.PathUnescape(relative)
	if !ok || err != nil {
		t.Fatalf("%s is not a file of the W3C suites", iri)
	}
	return filepath.Join(sharedtest.Dir(t), "w3c", filepath.FromSlash(relative))
}

// Read parses a file of the suites, with its IRI as the base.
func Read(t testing.TB, iri string) ([]rdf.Quad, error) {
	t.Helper()
	file, err := os.Open(Path(t, iri))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = file.Close() }()
	var quads []rdf.Quad
	err = rdfio.ParseQuads(t.Context(), file, rdfio.Options{Name: iri, Base: iri}, func(q rdf.Quad) error {
		quads = append(quads, q)
		return nil
	})
	return quads, err
}

// Node is a term of a graph, from which to follow predicates. The zero Node has none.
type Node struct {
	rdf.Term
	objects map[[2]rdf.Term][]rdf.Term
}

// Instances returns the nodes of a type, in the order of the quads.
func Instances(quads []rdf.Quad, class string) []Node {
	objects := map[[2]rdf.Term][]rdf.Term{}
	var nodes []Node
	for _, q := range quads {
		key := [2]rdf.Term{q.Subject, q.Predicate}
		if slices.Contains(objects[key], q.Object) {
			continue
		}
		objects[key] = append(objects[key], q.Object)
		if q.Predicate == rdf.IRI(rdf.RDFType) && q.Object == rdf.IRI(class) {
			nodes = append(nodes, Node{q.Subject, objects})
		}
	}
	return nodes
}

// All returns the objects of a predicate.
func (n Node) All(predicate string) []Node {
	var nodes []Node
	for _, object := range n.objects[[2]rdf.Term{n.Term, rdf.IRI(predicate)}] {
		nodes = append(nodes, Node{object, n.objects})
	}
	return nodes
}

// Get returns the first object of a predicate, or the zero Node.
func (n Node) Get(predicate string) Node {
	if all := n.All(predicate); len(all) > 0 {
		return all[0]
	}
	return Node{}
}

// List returns the items of the collection that starts at n.
func (n Node) List() []Node {
	var items []Node
	for ; n.Get(rdf.RDFFirst).Term != ""; n = n.Get(rdf.RDFRest) {
		items = append(items, n.Get(rdf.RDFFirst))
	}
	return items
}

// Entries returns the tests of a manifest and of those that it includes.
func Entries(t testing.TB, iri string) []Node {
	t.Helper()
	quads, err := Read(t, iri)
	if err != nil {
		t.Fatal(err)
	}
	var entries []Node
	for _, manifest := range Instances(quads, MF+"Manifest") {
		for _, list := range manifest.All(MF + "entries") {
			entries = append(entries, list.List()...)
		}
		for _, list := range manifest.All(MF + "include") {
			for _, included := range list.List() {
				entries = append(entries, Entries(t, included.Value())...)
			}
		}
	}
	return entries
}
