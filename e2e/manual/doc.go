// Package manual checks that the README and the pages under docs/ hang together.
package manual
