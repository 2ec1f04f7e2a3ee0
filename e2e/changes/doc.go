// Package changes tests the change feed, and the replacing of graphs, on real servers.
package changes
