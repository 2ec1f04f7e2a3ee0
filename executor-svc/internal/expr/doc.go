// Package expr evaluates SPARQL's expressions and aggregates, and orders terms. Whatever is pushed down to SQL must
// agree with it.
//
// Where the specification leaves a choice:
//
//   - A literal is understood if it is a string, or a valid number, boolean, dateTime or date. Two understood literals
//     of different types are unequal, and so is a literal with a language tag and any other term. Otherwise = and != are
//     an error for two different literals of which one is not understood.
//   - <, <=, > and >= take two numbers, two strings without tags, two booleans, two dateTimes or two dates.
//   - A dateTime without a time zone is in UTC. Comparing a date with a zone to one without is an error if they begin
//     within 14 hours of each other.
//   - ORDER BY puts literals in this order: numbers (NaN first), dateTimes and dates, booleans, strings with and without
//     tags (by text, then tag), and the rest (by datatype, then text).
//   - An error or unbound value in a group makes SUM, AVG, MIN and GROUP_CONCAT an error. COUNT, MAX and SAMPLE pass
//     over it. For MIN and MAX that follows from ORDER BY, by which they are defined.
//   - YEAR, MONTH, DAY, TZ and TIMEZONE also take dates. There are casts to xsd:date and to the subtypes of xsd:integer.
package expr
