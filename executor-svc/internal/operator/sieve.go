package operator

import (
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/executor-svc/internal/vector"
	"github.com/rosie-sparql/rosie/services/algebra"
)

// sieve drops the keys of a stretch that do not match after all.
type sieve struct {
	// constants has, by column, the constants that the stretch does not ensure. Repeated has the pairs of columns with the
	// same variable.
	constants index.Key
	repeated  [][2]int
	graph     int
	graphs    index.Graphs
	// only is set if no key of the default graph has to be dropped for anything else, and any if no key at all has.
	only, any     bool
	named, merges bool
	// last is the last triple that passed.
	last index.Key
	kept []int32
}

// sieve returns a sieve for the keys of an order whose first known columns match already.
func (p *Pattern) sieve(order index.Order, known int) sieve {
	s := sieve{graphs: p.Graphs, named: p.Named && order != index.GPSO, merges: p.merges() && order != index.GPSO}
	for c, place := range order.Places() {
		if place == index.Graph {
			s.graph = c
		} else if c >= known {
			s.constants[c] = p.Constants[place]
		}
		if name := p.Variables[place]; name != "" {
			if first := p.columnsIn(order, algebra.Vars{name})[0]; first != c {
				s.repeated = append(s.repeated, [2]int{first, c})
			}
		}
	}
	simple := s.constants == index.Key{} && s.repeated == nil && !s.merges
	s.only = simple && !p.Named && len(p.Graphs.IDs) == 1
	s.any = simple && order == index.GPSO && (p.Graphs.All || p.Constants[index.Graph] != value.None)
	return s
}

// constantPrefix returns how many columns of an order begin with a constant.
func (p *Pattern) constantPrefix(order index.Order) (length int) {
	for length < 4 && p.Constants[order.Places()[length]] != value.None {
		length++
	}
	return length
}

// keepsAll reports, at a glance, that all of some rows match.
func (s *sieve) keepsAll(b *index.Block, start, end int) bool {
	if !s.only {
		return s.any
	}
	var graphs value.ID
	for _, graph := range b.Columns[s.graph][start:end] {
		graphs |= graph
	}
	return graphs == value.None
}

// keep returns the rows from start up to end that match. Calls must follow the order of the keys.
func (s *sieve) keep(b *index.Block, start, end int) []int32 {
	s.kept = s.kept[:0]
	for row := start; row < end; row++ {
		if key := b.Key(row); s.matches(&key) {
			s.kept = append(s.kept, int32(row))
		}
	}
	return s.kept
}

func (s *sieve) matches(key *index.Key) bool {
	for c, constant := range &s.constants {
		if constant != value.None && key[c] != constant {
			return false
		}
	}
	for _, pair := range s.repeated {
		if key[pair[0]] != key[pair[1]] {
			return false
		}
	}
	graph := key[s.graph]
	if s.named && graph == value.None {
		return false
	}
	if ids := s.graphs.IDs; !s.graphs.All {
		if at := vector.LowerBound(ids, 0, len(ids), graph); at == len(ids) || ids[at] != graph {
			return false
		}
	}
	if s.merges {
		key[s.graph] = value.None
		if *key == s.last {
			return false
		}
		s.last = *key
	}
	return true
}

// appendMatches adds some columns of the matches among some rows of a block to a batch.
func (s *sieve) appendMatches(out *vector.Batch, b *index.Block, columns []int, start, end int) {
	if s.keepsAll(b, start, end) {
		appendRows(out, b, columns, start, end)
		return
	}
	kept := s.keep(b, start, end)
	for i, c := range columns {
		for _, row := range kept {
			out.Columns[i] = append(out.Columns[i], b.Columns[c][row])
		}
	}
	out.Len += len(kept)
}

func appendRows(out *vector.Batch, b *index.Block, columns []int, start, end int) {
	for i, c := range columns {
		out.Columns[i] = append(out.Columns[i], b.Columns[c][start:end]...)
	}
	out.Len += end - start
}
