// Package upgrade opens stores that the last release of storage format 1 made.
package upgrade
