package plan

import algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"

const (
	// shardedStatementCost is that of a round trip to every shard, in microseconds.
	shardedStatementCost = 1000
	// shardedFactor is how much dearer keys and rows are when they pass through a coordinator.
	shardedFactor = 4
)

// onShards returns a pattern's effect with its cost on a sharded store. There a pattern that has the subject of the one
// before it joins that one's statement, on the shards, and any other begins a statement.
func onShards(e effect, n *algebrav1.Node, s *state) effect {
	subject := n.GetTriple().GetSubject().GetVariable()
	if last := s.last; last != nil && last.kind == and && subject != "" && last.node.GetTriple().GetSubject().GetVariable() == subject {
		return e
	}
	e.cost = shardedStatementCost + shardedFactor*e.cost
	return e
}
