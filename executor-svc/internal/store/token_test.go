package store

import (
	"testing"

	"github.com/rosie-sparql/rosie/services/fault"
)

func TestOldTokensOutliveTheirReceipts(t *testing.T) {
	s, other := openEmpty(t), openEmpty(t)
	tokenOf := func(s *Store) string {
		token, err := s.Write(t.Context(), func(*Writer) error { return nil })
		noError(t, err)
		return token
	}
	read := func(token string) error {
		return s.Read(t.Context(), Reading{Cache: NewTermCache(1 << 20), After: token}, func(*Snapshot) error { return nil })
	}
	old := tokenOf(s)
	if err := read(tokenOf(other)); reasonOf(err) != fault.NotFound {
		t.Errorf("with the token of another store: %v", err)
	}
	selectOne[int64](t, s, `SELECT setval($1::text::regclass, 2 * `+keptReceipts+`)`, s.qualify("rosie.receipt_number_seq"))
	recent := tokenOf(s)
	eventually(t, "old receipts are dropped", func() bool { return selectOne[int](t, s, `SELECT count(*) FROM rosie.receipt`) == 1 })
	noError(t, read(old))
	noError(t, read(recent))
}
