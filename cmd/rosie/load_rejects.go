package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"sync"

	"github.com/rosie-sparql/rosie/cmd/rosie/internal/display"
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/rdfio"
)

// rejectFile holds the statements that a load left out, one JSON object a line. The server's response has room for only
// the first of them, so the documents are parsed here too as they are sent.
type rejectFile struct {
	path string
	// mu is there because a failed load does not wait for collect.
	mu        sync.Mutex
	file      *outputFile
	count     uint64
	discarded bool
}

func newRejectFile(path string, inputs []loadInput) (*rejectFile, error) {
	if path == "" {
		// The rejects of an earlier load may be all that tells what it left out.
		path = "rosie-rejects.jsonl"
		for n := 2; ; n++ {
			if _, err := os.Lstat(path); err != nil {
				break
			}
			path = fmt.Sprintf("rosie-rejects-%d.jsonl", n)
		}
	}
	if info, err := os.Stat(path); err == nil {
		for _, in := range inputs {
			if in.info != nil && os.SameFile(info, in.info) {
				return nil, usagef("--rejects would overwrite %s, which is being loaded", in.path)
			}
		}
	}
	return &rejectFile{path: path}, nil
}

// collect writes a document's rejects. It may stop reading early: whether a document fails is for the server to say,
// which has its own limits and may fetch JSON-LD contexts.
func (r *rejectFile) collect(ctx context.Context, document *rosiev1.Document, body io.Reader) error {
	err := rdfio.Parse(ctx, body, rdfio.Options{
		Name: document.GetName(), Format: document.GetFormat(), Base: document.GetBaseIri(), OnInvalid: r.add,
		MaxTermSize: math.MaxInt64, MaxJSONLDSize: math.MaxInt64,
	}, func(*algebrav1.Rows) error { return nil })
	if errors.As(err, new(*fault.Error)) {
		return nil
	}
	return err
}

func (r *rejectFile) add(reject *rosiev1.Reject) (err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.discarded {
		return os.ErrClosed
	}
	if r.file == nil {
		if r.file, err = createOutput(r.path); err != nil {
			return fmt.Errorf("--rejects: %w", err)
		}
	}
	r.count++
	encoder := json.NewEncoder(r.file)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(struct {
		File   string `json:"file"`
		Line   uint64 `json:"line"`
		Column uint64 `json:"column"`
		Reason string `json:"reason"`
		Text   string `json:"text"`
	}{reject.GetDocument(), reject.GetLine(), reject.GetColumn(), reject.GetReason(), reject.GetText()})
}

// flush finds a full disk while the load can still be abandoned.
func (r *rejectFile) flush() error {
	if r.file == nil {
		return nil
	}
	return r.file.Flush()
}

func (r *rejectFile) discard() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.discarded = true; r.file != nil {
		r.file.discard()
	}
}

// finish puts the file in place and tells the user of it. Where the server counted otherwise, its list is the true one.
func (r *rejectFile) finish(out io.Writer, response *rosiev1.LoadResponse) error {
	skipped := display.Count(response.GetSkipped(), "invalid statement")
	var err error
	if r.count != response.GetSkipped() {
		r.discard()
		r = &rejectFile{path: r.path}
		defer r.discard()
		for _, reject := range response.GetRejects() {
			err = errors.Join(err, r.add(reject))
		}
	}
	if err == nil && r.file != nil {
		err = r.file.commit()
	}
	if err != nil {
		return fmt.Errorf("the load is stored without %s, but they could not be listed: %w", skipped, err)
	}
	if r.count < response.GetSkipped() {
		_, err = fmt.Fprintf(out, "Skipped %s. The server named only the first %s; see %s.\n", skipped, display.Grouped(r.count), r.path)
	} else {
		_, err = fmt.Fprintf(out, "Skipped %s; see %s.\n", skipped, r.path)
	}
	return err
}
