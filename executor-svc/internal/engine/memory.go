package engine

import (
	"crypto/sha256"
	"encoding/binary"
	"math"

	lru "github.com/hashicorp/golang-lru/v2"
	"google.golang.org/protobuf/proto"

	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/algebra"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// planMemory remembers the steps that the adaptive planner arrived at, so that a query that comes again needs neither
// planner nor probes. It holds no rows, and any of its plans is right for any data.
//
// A plan that came from statistics alone serves all queries of the same shape whose patterns have about the same
// sizes, for they would get the same. One that rests on observations serves only the same constants. Both are
// forgotten when the statistics change, and when a step overruns what was expected of it.
type planMemory struct {
	steps *lru.Cache[[sha256.Size]byte, []*numberedStep]
}

const (
	rememberedPlans = 2048
	// maxRememberedQuery is the size in bytes of the largest algebra whose plan is kept.
	maxRememberedQuery = 16 << 10
)

// planKey is the two keys of a query.
type planKey struct{ shape, exact [sha256.Size]byte }

func newPlanMemory() *planMemory {
	steps, _ := lru.New[[sha256.Size]byte, []*numberedStep](rememberedPlans) // Only a size below 1 is an error.
	return &planMemory{steps}
}

func (m *planMemory) recall(key *planKey) []*numberedStep {
	if key == nil {
		return nil
	}
	steps, ok := m.steps.Get(key.exact)
	if !ok {
		steps, _ = m.steps.Get(key.shape)
	}
	return steps
}

func (m *planMemory) remember(key *planKey, steps []*numberedStep, observed bool) {
	switch {
	case key == nil:
	case observed:
		m.steps.Add(key.exact, steps)
	default:
		m.steps.Add(key.shape, steps)
	}
}

// planKeys returns a query's keys, or nil if its plan is not one to remember. Explaining always plans afresh.
func (r *run) planKeys(p *prepared) *planKey {
	if r.strategy != rosiev1.Strategy_STRATEGY_ADAPTIVE || r.explanation != nil {
		return nil
	}
	shape := binary.AppendUvarint(nil, r.statistics.Version)
	var constants []byte
	magnitude := func(rows float64) { shape = append(shape, byte(math.Log2(rows+1))) }
	blank := func(slot *algebrav1.Slot) *algebrav1.Slot {
		if slot.GetTerm() == "" {
			return slot
		}
		constants = binary.AppendVarint(constants, r.id(rdf.Term(slot.GetTerm())))
		return nil
	}
	var abstract func(n *algebrav1.Node) *algebrav1.Node
	abstract = func(n *algebrav1.Node) *algebrav1.Node {
		if t := n.GetTriple(); t != nil {
			figures := r.describe(n)
			magnitude(figures.GetRows())
			magnitude(figures.GetMaxRows())
			return algebra.Triple(&algebrav1.Triple{Subject: blank(t.GetSubject()), Predicate: t.GetPredicate(), Object: blank(t.GetObject()), Graph: blank(t.GetGraph())})
		}
		if t := n.GetTable(); t != nil {
			magnitude(float64(t.GetRows()))
			for _, col := range r.tables[t.GetId()].Cols {
				for _, id := range col {
					constants = binary.AppendVarint(constants, id)
				}
			}
			return algebra.Table(&algebrav1.Table{Id: t.GetId(), Variables: t.GetVariables(), Certain: t.GetCertain()})
		}
		return algebra.MapBelow(n, abstract)
	}
	root := abstract(p.root)
	shape, err := proto.MarshalOptions{}.MarshalAppend(binary.BigEndian.AppendUint32(shape, uint32(len(shape))), root)
	if err != nil || len(shape) > maxRememberedQuery {
		return nil
	}
	key := &planKey{shape: sha256.Sum256(shape)}
	key.exact = sha256.Sum256(append(key.shape[:], constants...))
	return key
}
