// Package sqlgen compiles plans to SQL over the store's blocks. It works on ids, and every constant is an argument.
//
// Take { ?x :advisor ?y OPTIONAL { ?y :email ?e } }. Each node compiles to a relation: a FROM clause, conditions, and
// for each variable an expression and whether it is certainly bound. A triple pattern reads a range of keys in one of
// the orders, here those of PSOG that begin with :advisor:
//
//	SELECT k1, k2, k3 FROM rosie.block_keys($blocks, $advisor)
//	WHERE (k1, k2, k3) NOT IN (SELECT unnest($touched1), unnest($touched2), unnest($touched3))
//	UNION ALL SELECT $others1[i], $others2[i], $others3[i] FROM ...
//
// [Statement.Bind] takes the ids of the range's blocks, and the keys in it that the log has changed, from a snapshot in
// the executor's memory. Blocks never change, so the statement sees exactly that state on any connection, at any time.
// The others are the keys that the log has added and, for a probe, those of the range's two outermost blocks.
//
// The right side of a join is either read once for a hash join, or probed for each row on the left, whichever the sizes
// favour (cost.go). A probe is a lateral subquery. It gets the certain variables on the left as keys, and width_bucket,
// which is a binary search, finds a key's blocks among the fences:
//
//	rosie.block_keys($blocks[width_bucket(q1.k2 - 1, $fences) + 1 : width_bucket(q1.k2, $fences) + 1], $email, q1.k2)
//
// A key may drop the solutions that bind its variable to anything else, and must where the variable is certain. It
// enters only the sides of an operator where that is sound: never the optional side of OPTIONAL or the right of MINUS,
// and never an expression. A variable that may be unbound is NULL there, and joins by SPARQL's compatibility test.
//
// SQL gets only the conditions that need no more than ids, and nothing that makes new terms. [Supports] tells what
// compiles, and the engine evaluates the rest.
package sqlgen
