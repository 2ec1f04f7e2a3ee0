package dict

import (
	"context"
	"crypto/sha256"
	"strings"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/db"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// Family names the terms whose ids are counted together. It is what they all begin with: their kind, and their language
// tag or datatype. The kind alone is the family 0 of its tag.
type Family string

// FamilyOf returns a term's family. It shares the term's memory.
func FamilyOf(term rdf.Term) Family {
	if kind := term.Kind(); kind == rdf.KindLangString || kind == rdf.KindTyped {
		return Family(term[:strings.IndexByte(string(term), 0)+1])
	}
	return Family(term[:1])
}

func (f Family) hash() [16]byte {
	sum := sha256.Sum256([]byte(f))
	return [16]byte(sum[:16])
}

// Need asks for a run of ids.
type Need struct {
	Family Family
	Count  int64
}

// Allotter hands out ids, in a transaction that has the commit lock.
type Allotter struct {
	// last has the last id of each family that was asked for, or None if it is new.
	last map[Family]value.ID
	// taken has the families whose last id has changed.
	taken map[Family]bool
	// highest has the greatest number of a family for the tags that needed a new one.
	highest map[value.Tag]uint32

	newBases  []int64
	newHashes [][16]byte
	newNames  []Family
}

// NewAllotter returns an allotter that knows no family yet.
func NewAllotter() *Allotter {
	return &Allotter{last: map[Family]value.ID{}, taken: map[Family]bool{}, highest: map[value.Tag]uint32{}}
}

// Ask returns the statement that must run under the lock before ids of some families are taken.
func (a *Allotter) Ask(families []Family) db.Statement {
	byHash := map[[16]byte]Family{}
	var hashes [][16]byte
	for _, f := range families {
		if _, asked := a.last[f]; !asked {
			hash := f.hash()
			a.last[f], byHash[hash], hashes = value.None, f, append(hashes, hash)
		}
	}
	// The subquery hides the array, or PostgreSQL would plan this anew for each commit.
	return db.SQL(`
		SELECT hash, (SELECT max(last) FROM rosie.allotment WHERE last BETWEEN base AND base + $2::bigint)
		FROM rosie.family WHERE hash = ANY ((SELECT $1::uuid[])::uuid[])`, hashes, int64(1<<value.SerialBits-1)).Each(func(row [][]byte) error {
		a.last[byHash[[16]byte(row[0])]] = value.ID(pg.DecodeInt64(row[1]))
		return nil
	})
}

// Take returns the first of a run of ids. A run of whole pages shares them with no other.
func (a *Allotter) Take(ctx context.Context, q db.Querier, need Need, wholePages bool) (value.ID, error) {
	f, last := need.Family, a.last[need.Family]
	if last == value.None {
		tag := value.TagOf(rdf.Term(f))
		number, err := a.nextNumber(ctx, q, f)
		if err != nil {
			return 0, err
		}
		if number > value.MaxFamily {
			if _, asked := a.last[f[:1]]; !asked {
				if err := q.Query(ctx, a.Ask([]Family{f[:1]})); err != nil {
					return 0, err
				}
			}
			return a.Take(ctx, q, Need{f[:1], need.Count}, wholePages)
		}
		last = value.Stored(tag, number, 0)
		a.newBases, a.newHashes, a.newNames = append(a.newBases, int64(last)), append(a.newHashes, f.hash()), append(a.newNames, f)
	}
	first := last + 1
	if last += value.ID(need.Count); wholePages {
		first = First(first + PageTerms - 1)
		last = First(first+value.ID(need.Count)-1) + PageTerms - 1
	}
	a.last[f], a.taken[f] = last, true
	return first, nil
}

// nextNumber returns the number for a new family.
func (a *Allotter) nextNumber(ctx context.Context, q db.Querier, f Family) (uint32, error) {
	if len(f) == 1 {
		return 0, nil
	}
	tag := value.TagOf(rdf.Term(f))
	if _, known := a.highest[tag]; !known {
		var base int64
		err := q.Query(ctx, db.SQL(`SELECT max(base) FROM rosie.family WHERE base BETWEEN $1::bigint AND $2::bigint`,
			int64(tag.Range().Low), int64(tag.Range().High)).Into(&base))
		if err != nil {
			return 0, err
		}
		a.highest[tag] = value.ID(base).Family()
	}
	a.highest[tag]++
	return a.highest[tag], nil
}

// Statements returns the statements that record which ids were taken.
func (a *Allotter) Statements() (statements []db.Statement) {
	if len(a.newNames) > 0 {
		names := pg.AppendByteaArrayHeader(nil, len(a.newNames))
		for _, name := range a.newNames {
			names = pg.AppendBytesField(names, name)
		}
		statements = append(statements,
			db.SQL(`INSERT INTO rosie.family SELECT * FROM unnest($1::bigint[], $2::uuid[], $3::bytea[])`, a.newBases, a.newHashes, names))
	}
	var lasts []int64
	for f := range a.taken {
		lasts = append(lasts, int64(a.last[f]))
	}
	if len(lasts) > 0 {
		statements = append(statements, db.SQL(`INSERT INTO rosie.allotment SELECT unnest($1::bigint[]) ON CONFLICT DO NOTHING`, lasts))
	}
	return statements
}
