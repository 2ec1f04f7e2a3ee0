// Package postgres tests ROSIE on PostgreSQL as people run it: with their settings, connection strings, proxies,
// publications, crashes and upgrades. The tests know none of ROSIE's tables by name.
//
// They use the PostgreSQL that comes first on PATH.
package postgres
