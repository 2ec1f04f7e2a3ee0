package terms

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/rosie-sparql/rosie/executor-svc/internal/memory"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index/indextest"
	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
	"github.com/rosie-sparql/rosie/services/rdf"
)

var (
	stored = rdf.IRI("urn:stored")
	reader = indextest.New([]rdf.Quad{{Subject: stored, Predicate: stored, Object: stored}}, 10)
)

func idsOf(t *testing.T, v *Vocabulary, identity Identity, terms ...rdf.Term) []value.ID {
	t.Helper()
	ids := make([]value.ID, len(terms))
	if err := v.IDs(terms, identity, ids); err != nil {
		t.Error(err)
	}
	return ids
}

func TestTermsComeBackFromMemoryAndFromDisk(t *testing.T) {
	terms := []rdf.Term{"", stored, rdf.True, rdf.String(""), rdf.Typed("01", rdf.XSDInteger), rdf.Blank("b")}
	for i := range 3000 {
		length := i % 90
		if i%500 == 499 {
			length = writeBuffer - 1500 + i
		}
		terms = append(terms, rdf.String(fmt.Sprint(i, strings.Repeat("x", length))))
	}
	for _, budget := range []int64{0, 10 << 10, 64 << 20} {
		account, dir := memory.NewProcess(0), t.TempDir()
		v := New(t.Context(), reader, account, budget, dir)
		var running sync.WaitGroup
		for _, identity := range []Identity{Transient, Interned, Canonical} {
			running.Go(func() {
				var ids []value.ID
				for some := range slices.Chunk(terms, 700) {
					ids = append(ids, idsOf(t, v, identity, some...)...)
					if got, err := v.AllTerms(ids, nil); err != nil || !slices.Equal(got, terms[:len(ids)]) {
						t.Errorf("in %d bytes, with identity %d: the terms differ, or %v", budget, identity, err)
					}
				}
				if identity != Transient && !slices.Equal(ids, idsOf(t, v, identity, terms...)) {
					t.Errorf("in %d bytes, with identity %d: the ids differ the second time", budget, identity)
				}
			})
		}
		running.Wait()
		if files, _ := os.ReadDir(dir); v.heap.held.Bytes() > budget || (v.heap.file == nil) != (budget == 64<<20) || len(files) > 0 {
			t.Errorf("in %d bytes, it holds %d, has the file %v and shows %v", budget, v.heap.held.Bytes(), v.heap.file, files)
		}
		if v.Close(); account.Used() != 0 {
			t.Errorf("%d bytes are still charged", account.Used())
		}
	}
}

func TestCanonicalIDs(t *testing.T) {
	v := New(t.Context(), reader, nil, 1<<20, t.TempDir())
	defer v.Close()
	terms := []rdf.Term{stored, rdf.IRI("urn:absent"), rdf.LangString("a", "en"), rdf.LangString("a", "EN"), rdf.True, ""}
	if err := v.Declare(terms[:3]); err != nil {
		t.Fatal(err)
	}
	absent, tagged := v.Constant(terms[1]), v.Constant(terms[2])
	want, ids := []value.ID{reader.ID(stored), absent, tagged, tagged, value.True, value.None}, idsOf(t, v, Transient, terms...)
	if err := v.Canonicalize(ids); err != nil || !slices.Equal(ids, want) || !absent.IsLocal() || !absent.IsResource() || !tagged.IsLiteral() {
		t.Errorf("got %x, %v, want %x", ids, err, want)
	}
}

func TestStretchBoundsTheTextThatIsReadAtOnce(t *testing.T) {
	v := New(t.Context(), reader, nil, 25<<10, t.TempDir())
	defer v.Close()
	long, huge := rdf.String(strings.Repeat("x", 10<<10)), rdf.String(strings.Repeat("x", 100<<10))
	ids := idsOf(t, v, Transient, huge, long, rdf.True, long, long)
	if got := [...]int{v.Stretch(ids), v.Stretch(ids[1:]), v.Stretch(ids[2:])}; got != [...]int{1, 3, 3} {
		t.Errorf("got %d", got)
	}
}

func TestFailuresAreReported(t *testing.T) {
	var terms []rdf.Term
	for i := range 1000 {
		terms = append(terms, rdf.String(fmt.Sprint(i)))
	}
	ids := make([]value.ID, len(terms))
	err := New(t.Context(), reader, nil, 0, filepath.Join(t.TempDir(), "missing")).IDs(terms, Transient, ids)
	if !strings.Contains(fmt.Sprint(err), "writing computed terms to disk") {
		t.Errorf("without a directory: got %v", err)
	}
	v := New(t.Context(), reader, memory.NewProcess(4<<10), 1<<10, t.TempDir())
	defer v.Close()
	if err := v.IDs(terms, Interned, ids); !memory.IsRefusal(err) {
		t.Errorf("without memory: got %v", err)
	}
}
