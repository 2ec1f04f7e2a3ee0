// Package workload checks answers on whole data sets and on queries of unusual size.
package workload
