// Package w3c runs the W3C's SPARQL test suites against the real services. See docs/conformance.md.
package w3c
