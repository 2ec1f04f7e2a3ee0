// Package log has the records of the commit log: a commit's [Position] and token, the [Entry] with its changes, and the
// [Reads] of a transaction, against which later entries are checked for conflicts.
package log

import (
	"context"
	"encoding/binary"
	"encoding/hex"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/db"
	"github.com/rosie-sparql/rosie/services/fault"
)

// Position names a commit. After a failover the new primary uses the numbers of the commits that it lost again, but not
// their nonces. The zero value names none.
type Position struct{ Number, Nonce int64 }

// KeptCommits is how many of the latest commits keep their row. A server that is further than that past a token is taken to
// have the token's commit.
const KeptCommits = 100_000

// Token returns the position as a write's token.
func (p Position) Token() string {
	return hex.EncodeToString(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, uint64(p.Number)), uint64(p.Nonce)))
}

// ParseToken is the inverse of Token. The empty token names no commit.
func ParseToken(token string) (p Position, err error) {
	if token == "" {
		return p, nil
	}
	data, err := hex.DecodeString(token)
	if err == nil && len(data) == 16 {
		p = Position{int64(binary.BigEndian.Uint64(data)), int64(binary.BigEndian.Uint64(data[8:]))}
	}
	if p.Number <= 0 {
		return p, fault.New(fault.Invalid, "%.40q is not a token that a write returned", token)
	}
	return p, nil
}

// Exists is the SQL condition that there is a commit with the number $1 and the nonce $2.
const Exists = `EXISTS (SELECT FROM rosie.commit WHERE number = $1::bigint AND nonce = $2::bigint)`

// The statements that tell how far a server has come.
const (
	LatestSQL = `SELECT number, nonce FROM rosie.commit ORDER BY number DESC LIMIT 1`
	// HasSQL takes a number, a nonce and KeptCommits.
	HasSQL = `SELECT ` + Exists + ` OR $1::bigint < (SELECT max(number) FROM rosie.commit) - $3::bigint`
)

// IsOn reports whether a server has the commit.
func (p Position) IsOn(ctx context.Context, server db.Querier) (has bool, err error) {
	err = server.Query(ctx, db.SQL(HasSQL, p.Number, p.Nonce, int64(KeptCommits)).Test(&has))
	return has, err
}

// Commit is a row of rosie.commit.
type Commit struct {
	Position
	// The state after it is the blocks of Generation, and the entries after Merged.
	Generation, Merged int64
	// Garbage counts the quads that were removed since unused terms were last looked for.
	Garbage int64
}
