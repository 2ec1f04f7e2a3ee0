// Package clients runs the example programs, and others' SPARQL clients as they are, against a real server.
package clients
