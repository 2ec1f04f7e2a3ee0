package gateway

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net/url"
	"os"
	"path/filepath"
	"time"

	"github.com/rosie-sparql/rosie/gateway/internal/core"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

func checkFile(path string) error {
	info, err := os.Stat(path)
	if err == nil && info.IsDir() {
		return fmt.Errorf("%s is a directory; name its files, or use rosie load", path)
	}
	return err
}

func loadFiles(ctx context.Context, c *core.Core, paths []string) error {
	var file *os.File
	defer func() { _ = file.Close() }()
	start, left := time.Now(), paths
	slog.InfoContext(ctx, "loading", "files", paths)
	outcome, err := c.LoadAtStart(ctx, func(context.Context) (*core.Document, error) {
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
		base := url.URL{Scheme: "file", Path: filepath.ToSlash(absolute)}
		return &core.Document{Document: &rosiev1.Document{Name: path, BaseIri: base.String()}, Body: file}, nil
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
