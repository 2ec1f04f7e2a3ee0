// Package store keeps a repository of quads in PostgreSQL.
//
// The data is immutable blocks of sorted ids, and a short log of the commits since they were written. Each executor
// follows the log and caches the blocks, so a warm query costs PostgreSQL one round trip, which asks for new commits.
//
// This package has the [Repository], which joins the packages below it:
//
//	index      the interfaces through which the rest of the executor reads and writes
//	pg         connections to the primary and its standbys
//	schema     the tables
//	db         running statements, several in one round trip
//	cache      the bound on the blocks and pages in memory
//	block      the blocks of one order, with the log applied
//	dict       the dictionary of terms
//	log        commits, tokens, and what a transaction has read
//	snapshot   following a server, and reading one state of it
//	write      transactions, rewrites, and the upkeep in the background
//	load       loads and transactions of any size
//	feed       the changes of each commit, for watchers
//	scope      confining a caller to its key's graphs
//	settings   a repository's named settings
//	tag        the ETag of a graph
//	sqlgen     SQL over the blocks, for the strategies that join in PostgreSQL
//	wait       how long a request has waited
//	migration  the upgrade from storage format 1
//
// # States
//
// Commits are numbered without gaps under one short lock, and each has a random nonce. A commit's row names a state:
// the blocks of a generation, with the log after the commit "merged" applied in order. Applying is idempotent, so the
// last entry that names a quad decides.
//
// A crash, a failover or a restore can lose commits, and their numbers and the ids of their terms are then used again.
// So whoever asks a server for news or terms has it prove, by number and nonce, that it has the last commit seen there.
// If it has not, all that was cached from it is dropped. Blocks need no proof, as their ids are random.
//
// # Layers
//
// A state has a tree of blocks for each order of each index.Layer, and an entry of the log has the changes to each layer.
// All else is shared, so what is derived from the asserted quads commits, merges and conflicts just as they do. A layer may
// begin as the very blocks of another, and a block is swept when no fence names it.
//
// # Small writes
//
// A transaction runs on a snapshot and keeps its changes in memory. Its new terms have provisional ids. Under the commit
// lock, what it read is checked against the log since its snapshot, its terms get their ids, and it becomes a row of the
// log together with all the others that were waiting. One that stays open between requests is the same, but is never run
// again: see write.Open. An idempotency key is looked for and recorded under the same lock: see write.Receipt.
//
// # Rewrites
//
// Whatever changes blocks or pages is a rewrite: a merge, a load, a large transaction. One runs at a time, as one
// transaction of PostgreSQL's, beside the small writes. It reserves ids, copies in pages and blocks, marks the fences of
// the blocks that it replaces with the next generation, and folds in the log as it was when it began. Only then does it
// take the commit lock. It counts as later than the small writes that committed meanwhile, and its own entry in the log
// undoes whatever of theirs it overrules. If they have changed what it read, it is run again. See write.Rewrite.
//
// # Space
//
// What a commit makes obsolete stays for a grace period, and for as long as a slow reader holds a lease. Then it is swept,
// but for what the change feed needs, which stays until that has expired.
// When enough quads have been removed, a scan finds the unused terms, and a commit drops their keys.
package store
