// Package store keeps an RDF dataset in PostgreSQL. With its subpackages it is all that knows the tables.
//
// The dictionary, term, gives each term an id and finds it by a hash. The table quad holds four ids a row, under two
// covering indexes. To answer { ?x :advisor :ada }, the engine
//
//  1. opens a [Snapshot], which all the steps of the query share;
//  2. asks it for the ids of :advisor and :ada;
//  3. runs SELECT s FROM quad WHERE p = $1 AND o = $2 AND g = 0, which package sqlgen wrote, and which reads one
//     stretch of the index (p, o, s, g); and
//  4. asks for the terms of each batch of ids, while the statement waits.
//
// For many rows, step 3 is a [Scan] instead, of a compact copy of the predicate's quads that blocks.go keeps up to date.
//
// Steps 2 and 4 go through a [TermCache]. Ids are never reused, so what it holds stays true as long as the dictionary
// only grows. Each snapshot reads which history of the dictionary it sees, and gets the cache for that one.
//
// Changes come through [Store.Write] and [Store.Load]. docs/storage.md describes the tables and the locks.
package store
