// Package jsonld turns a JSON-LD 1.1 document into RDF. It follows "JSON-LD 1.1 Processing Algorithms and API", whose
// section numbers the comments cite and whose error codes end the messages.
//
// Take this document:
//
//	{"@context": {"@vocab": "e:", "knows": {"@type": "@id"}}, "@id": "e:ann", "knows": ["e:bob", {"age": 7}]}
//
// Context processing (context.go, term.go, remote.go) makes an active context in which "knows" is e:knows and takes
// IRIs. Expansion (expand.go, entries.go, container.go) finds that the document is a node object with the entries @id
// and e:knows, and stops there. The conversion (tordf.go, literal.go) names the node and asks for the values of e:knows.
// Expansion gives them one at a time, and each becomes a triple at once:
//
//	<e:ann> <e:knows> <e:bob> .
//	_:n1 <e:age> 7 .
//	<e:ann> <e:knows> _:n1 .
//
// So the expanded form, which can be far larger than the document, is never held, and each term knows the text that it
// comes from. What expansion does hold, and how much work it may do, is bounded in limits.go.
package jsonld
