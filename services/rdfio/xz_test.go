package rdfio_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"strings"
	"testing"

	"github.com/ulikunitz/xz"

	"github.com/rosie-sparql/rosie/services/fault"
)

// inBlocks returns the sample as an xz archive of several blocks.
func inBlocks(t testing.TB, config xz.WriterConfig) []byte {
	t.Helper()
	var out bytes.Buffer
	config.BlockSize, config.DictCap = 99, 4096
	w, err := config.NewWriter(&out)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := io.WriteString(w, mustWrite(t, sample, "nt")); errors.Join(err, w.Close()) != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func TestXZChecksums(t *testing.T) {
	for _, config := range []xz.WriterConfig{{NoCheckSum: true}, {CheckSum: xz.CRC32}, {CheckSum: xz.CRC64}, {CheckSum: xz.SHA256}} {
		archive := inBlocks(t, config)
		assertSame(t, sample, mustParse(t, string(archive), as("nt")))
		for i := 6; i < len(archive) && !config.NoCheckSum; i++ {
			archive[i] ^= 0x10
			// A few bits, such as the last of a block's data, have no effect.
			if quads, _, err := parseSkipping(t, string(archive), as("nt")); err == nil {
				assertSame(t, sample, quads)
			} else if !strings.Contains(asFault(t, err).Message, "xz archive") {
				t.Errorf("byte %d: got %v", i, err)
			}
			archive[i] ^= 0x10
		}
	}
}

func TestXZDictionaryIsCapped(t *testing.T) {
	// withDictionary changes the header of the last block, which has 12 bytes.
	withDictionary := func(code byte) string {
		archive := inBlocks(t, xz.WriterConfig{})
		start := bytes.LastIndex(archive, []byte("\x02\x00\x21\x01"))
		if start <= 12 {
			t.Fatalf("the last block starts at %d", start)
		}
		archive[start+4] = code
		binary.LittleEndian.PutUint32(archive[start+8:], crc32.ChecksumIEEE(archive[start:start+8]))
		return string(archive)
	}
	assertSame(t, sample, mustParse(t, withDictionary(30), as("nt")))
	for archive, size := range map[string]string{withDictionary(31): "192", withDictionary(0) + withDictionary(40): "4096"} {
		_, _, err := parseSkipping(t, archive, as("nt"))
		want := "data.nt: the xz archive needs a dictionary of " + size + " MiB, and the limit is 128 MiB"
		if asFault(t, err).Reason != fault.LimitExceeded || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
