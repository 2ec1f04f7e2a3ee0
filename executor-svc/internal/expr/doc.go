// Package expr evaluates SPARQL's expressions and aggregates, and orders terms. Whatever is pushed down to SQL must agree
// with it.
//
// A [Program] evaluates an expression for one row of terms, and defines its meaning. A kernel gets the same result for a
// batch, mostly from the ids alone. Operators use an [Evaluator], which runs the kernel and leaves to the program the rows
// that this can't decide.
//
// Where the specification leaves a choice:
//
//   - A literal is understood if it is a string, or a valid number, boolean, moment or duration. A moment is a date, a
//     time, a dateTime or one of the g* types. Two understood literals of different types are unequal, and so is a
//     literal with a language tag and any other term. Otherwise = and != are an error for two different literals of
//     which one is not understood.
//   - <, <=, > and >= take two numbers, two strings with the same tag and direction or none, two booleans, two moments
//     of one type, or two durations whose order does not depend on which months are meant.
//   - A moment without a time zone is in UTC. But comparing a date with a zone to one without is an error if they begin
//     within 14 hours of each other.
//   - ORDER BY puts literals in this order: numbers (NaN first), moments with a year (by their beginnings), other
//     moments (by type), durations, booleans, strings with and without tags (by text, then tag), and the rest (by
//     datatype, then text). Triple terms come last, by their parts.
//   - An error or unbound value in a group makes an aggregate an error, except that COUNT, MAX and SAMPLE pass over it.
//     For MIN and MAX that follows from ORDER BY, by which they are defined.
package expr
