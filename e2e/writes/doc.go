// Package writes tests preconditions, idempotency keys and transactions on real servers.
package writes
