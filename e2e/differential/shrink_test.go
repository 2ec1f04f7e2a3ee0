package differential

import "slices"

// shrink returns a query and a dataset that still fail, and from which no single part can be taken.
func shrink(query *node, data []quad, fails func(*node, []quad) bool) (*node, []quad) {
	for progress := true; progress; {
		progress = false
		for again := true; again; {
			candidates := smaller(query)
			slices.SortStableFunc(candidates, func(a, b *node) int { return a.size() - b.size() })
			i := slices.IndexFunc(candidates, func(candidate *node) bool { return fails(candidate, data) })
			if again = i >= 0; again {
				query = candidates[i]
			}
		}
		for chunk := len(data); chunk > 0; chunk /= 2 {
			for at := 0; at < len(data); {
				if rest := slices.Concat(data[:at], data[min(at+chunk, len(data)):]); fails(query, rest) {
					data, progress = rest, true
				} else {
					at += chunk
				}
			}
		}
	}
	return query, data
}

func (n *node) size() int {
	size := 1
	for _, k := range n.kids {
		size += k.size()
	}
	return size
}

// replacing returns n with other nodes in place of one kid.
func (n *node) replacing(i int, others ...*node) *node {
	return build(n.op, n.text, slices.Concat(n.kids[:i], others, n.kids[i+1:])...)
}

// groups returns the outermost groups below n.
func (n *node) groups() (out []*node) {
	for _, k := range n.kids {
		if k.op == opGroup {
			out = append(out, k)
		} else {
			out = append(out, k.groups()...)
		}
	}
	return out
}

// smaller returns the nodes that are one step simpler than n. They may not be legal.
func smaller(n *node) (out []*node) {
	switch n.op {
	case opValues:
		for i := range n.kids[1].kids {
			out = append(out, n.replacing(1, n.kids[1].replacing(i)))
		}
		for i := range n.kids[0].kids {
			var rows []*node
			for _, row := range n.kids[1].kids {
				rows = append(rows, row.replacing(i))
			}
			out = append(out, build(opValues, "", n.kids[0].replacing(i), list(rows...)))
		}
		return out
	case opSelect:
		if c := (clauses{where: n.kids[1]}).node(""); c.size() < n.size() {
			out = append(out, c)
		}
		if n.text != "" {
			out = append(out, build(opSelect, "", n.kids...))
		}
	case opGroup:
		out = n.groups()
	case opCall, opStep:
		// An aggregate must stay where it is, and HAVING needs its brackets.
		if n.kids[0].op == opAggregate {
			return nil
		}
		out = slices.Clone(n.kids)
	}
	for i, k := range n.kids {
		if n.op == opGroup || n.op == opList || (n.op == opUnion || n.op == opNegated) && len(n.kids) > 1 {
			out = append(out, n.replacing(i))
		}
		if n.op == opGroup {
			for _, inner := range list(k).groups() {
				out = append(out, n.replacing(i, inner.kids...))
			}
		}
		for _, simpler := range smaller(k) {
			out = append(out, n.replacing(i, simpler))
		}
	}
	return out
}
