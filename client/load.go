package client

import (
	"context"
	"errors"
	"fmt"
	"io"

	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

// chunkSize lets a message just fit the 1 MiB buffer that gRPC clears for any of over 32 KiB.
const chunkSize = 1<<20 - 64

// Loader stores documents, all or nothing. It is not safe for concurrent use.
type Loader struct {
	stream rosiev1.RosieService_LoadClient
	cancel context.CancelFunc
	err    error
	buffer *[chunkSize]byte
}

// Load starts a load. Add the documents, then Commit; defer Close.
func (c *Client) Load(ctx context.Context) (*Loader, error) {
	ctx, cancel := context.WithCancel(ctx)
	stream, err := c.stub.Load(ctx)
	if err != nil {
		cancel()
		return nil, asError(err)
	}
	return &Loader{stream: stream, cancel: cancel}, nil
}

// Add sends a document, which may be compressed. After an error the load stores nothing. A fault in the document
// may be reported by a later Add or by Commit.
func (l *Loader) Add(document *rosiev1.Document, body io.Reader) error {
	l.send(&rosiev1.LoadRequest{Part: &rosiev1.LoadRequest_Document{Document: document}})
	if l.buffer == nil {
		l.buffer = new([chunkSize]byte)
	}
	for l.err == nil {
		n, err := body.Read(l.buffer[:])
		if n > 0 {
			// gRPC's stats handlers may hold a message after Send, so each has its own bytes.
			l.send(&rosiev1.LoadRequest{Part: &rosiev1.LoadRequest_Chunk{Chunk: append([]byte(nil), l.buffer[:n]...)}})
		}
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil && l.err == nil {
			l.err = fmt.Errorf("read %s: %w", document.GetName(), err)
			l.cancel()
		}
	}
	return l.err
}

// Commit ends the load, and returns once its documents are stored.
func (l *Loader) Commit() (*rosiev1.LoadResponse, error) {
	defer l.cancel()
	if l.send(&rosiev1.LoadRequest{Part: &rosiev1.LoadRequest_Commit{Commit: &rosiev1.LoadCommit{}}}); l.err != nil {
		return nil, l.err
	}
	response, err := l.stream.CloseAndRecv()
	return response, asError(err)
}

// Close abandons a load that was not committed.
func (l *Loader) Close() { l.cancel() }

func (l *Loader) send(request *rosiev1.LoadRequest) {
	if l.err != nil {
		return
	}
	err := l.stream.Send(request)
	if errors.Is(err, io.EOF) {
		// The server has ended the call, and its status says why.
		if _, err = l.stream.CloseAndRecv(); err == nil {
			err = errors.New("the load has already ended")
		}
	}
	l.err = asError(err)
}
