package log

import (
	"encoding/binary"
	"slices"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
)

// bigints returns a binary array, but for its header, which the decoders skip.
func bigints(words ...int64) []byte {
	array := make([]byte, 20)
	for _, word := range words {
		array = pg.AppendWordField(array, uint64(word))
	}
	return array
}

func FuzzDecodeEntry(f *testing.F) {
	none, texts := make([]byte, 12), pg.AppendBytesField(pg.AppendByteaArrayHeader(nil, 1), "<a")
	closure := entryOf(index.Closure, Delta{Removed: []index.Quad{{1, 2, 3, 0}}, Added: []index.Quad{{4, 5, 6, 7}}})
	f.Add(uint32(0), none, none, none, none, none, none)
	f.Add(uint32(1), bigints(1, 2), bigints(3, 4), bigints(5), texts, bigints(6), bigints(closure.encodeLayers()...))
	f.Add(uint32(0), none, none, none, none, none, bigints(int64(index.Closure), 1<<62, 1<<62))
	f.Add(uint32(0), none, none, none, slices.Concat(texts[:12], []byte("\x7f\xff\xff\xff"), texts[16:]), none, none)
	f.Add(uint32(1<<31), bigints(1), bigints(2), none, none, none, none)
	f.Fuzz(func(t *testing.T, removals uint32, subjects, others, ids, texts, dropped, layers []byte) {
		word, count := make([]byte, 8), binary.BigEndian.AppendUint32(nil, removals)
		e, err := DecodeEntry([][]byte{word, word, count, {0}, subjects, others, others, others, ids, ids, texts, dropped, dropped, layers})
		if err != nil {
			return
		}
		if asserted := e.Deltas[index.Asserted]; len(asserted.Removed) != int(removals) || asserted.Len() != len(pg.DecodeInt64s(others)) {
			t.Errorf("%d removals gave %v", removals, e)
		}
		again := new(Entry)
		if !again.decodeLayers(bigints(e.encodeLayers()...)) || !slices.Equal(again.encodeLayers(), e.encodeLayers()) {
			t.Errorf("the layers of %v came back as %v", e, again)
		}
	})
}

func FuzzDecodeReads(f *testing.F) {
	reads := NewReads(10)
	reads.Term(7)
	reads.Quad(index.Closure, index.Quad{1, 2, 3, 0})
	for _, words := range [][]int64{reads.Encode(), {-1}, {1 << 62}, {0, 1, 2, 3, 4, -1}} {
		f.Add(bigints(words...)[20:])
	}
	f.Fuzz(func(t *testing.T, elements []byte) {
		words := pg.DecodeInt64s(append(bigints(), elements[:len(elements)/12*12]...))
		reads := NewReads(10)
		reads.Decode(words)
		if len(words) < 2 || words[0] == 0 {
			return
		}
		// The second word is a hash that was read, unless every term counts as read.
		if _, conflict := reads.Conflict(&Entry{Terms: []Term{{Hash: value.ID(words[1])}}}); !conflict {
			t.Errorf("%v has no conflict with its first hash", words)
		}
	})
}

func FuzzParseToken(f *testing.F) {
	f.Add(Position{Number: 7, Nonce: -1}.Token())
	f.Add(Position{Number: -7, Nonce: 1}.Token())
	f.Add("07")
	f.Fuzz(func(t *testing.T, token string) {
		p, err := ParseToken(token)
		if err == nil && token != "" && (p.Number <= 0 || p.Token() != strings.ToLower(token)) {
			t.Errorf("%q was taken for %+v", token, p)
		}
	})
}
