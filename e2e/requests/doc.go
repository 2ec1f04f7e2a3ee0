// Package requests sends the requests of careless clients and of query generators, and checks that each is
// answered, or refused in a way that tells the client what to do.
package requests
