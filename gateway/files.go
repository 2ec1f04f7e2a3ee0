package gateway

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/rosie-sparql/rosie/gateway/internal/core"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/rdfio"
)

func checkFile(path string) error {
	info, err := os.Stat(path)
	if err == nil && info.IsDir() {
		return fmt.Errorf("%s is a directory, not a file", path)
	}
	return err
}

func loadFiles(ctx context.Context, c *core.Core, paths []string) error {
	var file *os.File
	defer func() { _ = file.Close() }()
	start, left := time.Now(), paths
	slog.InfoContext(ctx, "loading", "files", len(paths), "first", paths[0])
	outcome, err := c.LoadAtStart(ctx, func(ctx context.Context) (*core.Document, error) {
		if len(left) == 0 {
			return nil, io.EOF
		}
		path := left[0]
		left = left[1:]
		absolute, err := filepath.Abs(path)
		if err != nil {
			return nil, err
		}
		_ = file.Close()
		if file, err = os.Open(path); err != nil {
			return nil, err
		}
		identity, err := identify(ctx, file, absolute)
		if err != nil {
			return nil, err
		}
		return &core.Document{Document: &rosiev1.Document{Name: path, BaseIri: rdfio.FileIRI(absolute)}, Body: file, Identity: identity}, nil
	})
	if ctx.Err() != nil {
		return nil //nolint:nilerr // Being told to stop is no failure.
	}
	if err != nil {
		return fmt.Errorf("--load: %w", err)
	}
	slog.InfoContext(ctx, "loaded", "statements", outcome.GetParsed(), "new", outcome.GetInserted(),
		"duration", time.Since(start).Round(time.Millisecond))
	return nil
}

// identify tells a file by its path and its content, so that each start gives it the same blank nodes. The path counts
// because it is the base of relative IRIs. A pipe cannot be read twice, and has no identity.
func identify(ctx context.Context, file *os.File, path string) (string, error) {
	info, err := file.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return "", err
	}
	const piece = 64 << 20
	sum := sha256.New()
	for offset := int64(0); offset < info.Size() && ctx.Err() == nil; offset += piece {
		if _, err := io.Copy(sum, io.NewSectionReader(file, offset, piece)); err != nil {
			return "", err
		}
	}
	return fmt.Sprintf("%x %s", sum.Sum(nil), path), ctx.Err()
}
