// Package language follows warnings, parameters and CONSTRUCT with GRAPH through gRPC, HTTP and the command.
package language
