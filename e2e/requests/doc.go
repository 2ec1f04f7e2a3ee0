// Package requests sends single requests of every kind, among them those of careless clients and of query generators, and
// checks that each is answered and explained, or refused in a way that tells the client what to do.
package requests
