// Package scale tests ROSIE on more than one PostgreSQL server. See docs/scaling.md.
package scale
