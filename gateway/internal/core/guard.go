package core

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"io"

	"github.com/cespare/xxhash/v2"
	"google.golang.org/protobuf/proto"

	"github.com/rosie-sparql/rosie/gateway/internal/access"
	executorv1 "github.com/rosie-sparql/rosie/proto/rosie/executor/v1"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/fault"
)

// Guard is what a client sends with a write to keep it from being applied wrongly or twice. Any part may be empty.
type Guard struct {
	// Require is an ASK that must be true.
	Require string
	// Tags has the conditions of the Graph Store Protocol.
	Tags           *executorv1.TagConditions
	IdempotencyKey string
}

const maxIdempotencyKey = 255

// receipt returns the receipt by which a request with an idempotency key is applied only once. Without a key, request is
// not called.
func (g Guard) receipt(ctx context.Context, request func() *fingerprint) (*executorv1.Receipt, error) {
	if g.IdempotencyKey == "" {
		return nil, nil
	}
	if len(g.IdempotencyKey) > maxIdempotencyKey {
		return nil, fault.New(fault.Invalid, "the idempotency key is longer than %d bytes", maxIdempotencyKey)
	}
	f := request()
	f.addText(g.Require)
	f.addMessage(g.Tags)
	owner := access.KeyDigest(ctx)
	key := sha256.Sum256(append(owner[:], g.IdempotencyKey...))
	return &executorv1.Receipt{Key: key[:16], Request: f.hash.Sum([]byte{f.kind})}, nil
}

// The kinds of request whose answers differ in type.
const (
	updateAnswer      = 'u'
	loadAnswer        = 'l'
	transactionAnswer = 't'
)

// fingerprint tells whether two requests with one idempotency key are the same. Both come from one caller, who gains
// nothing by a collision, so the hash is chosen to keep up with a load.
//
// It leaves out base IRIs, which over HTTP differ from replica to replica.
type fingerprint struct {
	kind byte
	hash *xxhash.Digest
}

func newFingerprint(kind byte) *fingerprint { return &fingerprint{kind, xxhash.New()} }

func (f *fingerprint) addText(text string) {
	_, _ = f.hash.Write(binary.AppendUvarint(nil, uint64(len(text)))) // A hash does not fail.
	_, _ = f.hash.WriteString(text)
}

func (f *fingerprint) addMessage(message proto.Message) *fingerprint {
	// It fails only for text that is not UTF-8, and so does the request.
	data, _ := proto.MarshalOptions{Deterministic: true}.Marshal(message)
	f.addText(string(data))
	return f
}

func (f *fingerprint) addUpdate(r *Request) *fingerprint {
	f.addText(r.Text)
	return f.addMessage(&rosiev1.UpdateRequest{
		Parameters: r.Parameters, TableParameters: r.Tables, UnionDefaultGraph: r.UnionDefaultGraph, Infer: r.Infer,
		Dataset: &rosiev1.Dataset{DefaultGraphs: r.Dataset.GetDefaultGraphs(), NamedGraphs: r.Dataset.GetNamedGraphs()},
	})
}

// addDocument returns the document with a body that the fingerprint follows. Call end when that has been read.
func (f *fingerprint) addDocument(d *Document, graph string) (_ *Document, end func()) {
	f.addMessage(&rosiev1.Document{Format: d.GetFormat(), MediaType: d.GetMediaType(), Graph: graph, SkipInvalid: d.GetSkipInvalid()})
	followed, body := *d, xxhash.New()
	followed.Body = io.TeeReader(d.Body, body)
	return &followed, func() { f.addText(string(body.Sum(nil))) }
}
