// Package faults holds the tests that kill, cut off, overload and restore real ROSIE processes, and that check what
// an operator sees of them. These are the long runs:
//
//	go test ./e2e/faults -v -timeout 0 -run RandomFaults -faults 1000
//	go test ./e2e/faults -v -timeout 0 -run Soak -soak 1h
//	go test ./e2e/faults -v -timeout 0 -run Overload -overload 2m
package faults
