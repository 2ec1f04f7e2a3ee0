// Package sqlgen compiles plans to SQL over the store's tables. It works on ids, and every constant is an argument.
//
// Take { ?x :advisor ?y OPTIONAL { ?y :email ?e } }. Each node compiles to a relation: a FROM clause, conditions,
// and for each variable an expression and whether it is certainly bound. Where the plan leaves the method open,
// PostgreSQL gets a plain join:
//
//	SELECT q1.s, q1.o, t3.c1 FROM quad q1
//	LEFT JOIN (SELECT q2.s AS c0, q2.o AS c1 FROM quad q2 WHERE q2.p = $2 AND q2.g = 0) t3 ON t3.c0 = q1.o
//	WHERE q1.p = $1 AND q1.g = 0
//
// Where it says PROBE, the certain variables on the left go down into the right side as hints, and OFFSET 0 keeps
// PostgreSQL from doing anything but one index probe for each row:
//
//	LEFT JOIN LATERAL (SELECT ... WHERE q2.p = $2 AND q2.s = q1.o AND q2.g = 0 OFFSET 0) t3 ON true
//
// A hint may drop the solutions that bind its variable to anything else, and must where the variable is certain. It
// enters only the sides of an operator where that is sound: never the optional side of OPTIONAL or the right of MINUS,
// and never an expression. A variable that may be unbound is NULL there, and joins by SPARQL's compatibility test.
//
// Not everything compiles. SQL gets only the expressions on which it agrees with the evaluator (condition.go), and
// nothing that makes new terms. For the rest the functions here return nil, and the engine splits the plan.
package sqlgen
