// Package release checks ROSIE as a user gets it, away from the checkout.
package release
