// Package plan orders a query's operators, and decides where to materialize a result and plan again. It is a pure function
// of the query, the statistics and the observations: no clock, no randomness, and no map order reaches a decision.
//
// Take
//
//	?s a :Student .        T1
//	?s :advisor ?p .       T2
//	OPTIONAL { ?p :email ?e }   T3
//	?p :worksFor :physics  T4
//
// sequence.go flattens the algebra into the candidate sequence T1 AND T2 OPT (T3) AND T4, and works out which items
// may pass which: T4 may go before the OPTIONAL, because it shares only ?p with it, which is bound by then. Every
// strategy chooses among just those orders, so none can change an answer.
//
// The paper's strategy (paper.go) builds the query relation graph (graph.go) and orders it by the heuristics H1 to H4
// (heuristics.go): T4 AND T2 AND T1 OPT (T3). It then walks the sequence with bounds on the size of each prefix
// (bounds.go). Where the upper bound is far above the estimate, it has the executor materialize the prefix, say
// T4 AND T2. That becomes one vertex, M1, whose true size reweighs the patterns around it, and the rest is ordered again.
//
// The adaptive strategy (adaptive.go) keeps the loop and changes the evidence. It searches for the cheapest order
// (search.go) under a model of sizes and costs (estimate.go), has the executor push a sample through that order
// (probing.go), corrects the model, and searches again. A costly operand, such as that OPTIONAL if it had many patterns,
// goes through the same loop, from a table of the keys that reach it (operands.go).
//
// Planning is straight-line code that calls an [Oracle] whenever it needs an outcome. A replica that takes a query
// over runs the same code from the start, with an oracle that answers from the observations so far.
package plan
