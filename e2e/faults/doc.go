// Package faults holds the tests that kill, cut off, overload and restore real ROSIE processes, and that check what
// an operator sees of them. Two have a longer form:
//
//	go test ./e2e/faults -run RandomFaults -faults 50
//	go test ./e2e/faults -run Soak -soak 2m -v
package faults
