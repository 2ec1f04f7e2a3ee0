// Package operate runs ROSIE as an operator does: starting it, stopping it, securing it and tracing it.
package operate
