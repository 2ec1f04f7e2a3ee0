package server

import (
	"context"
	"log/slog"
	"os"

	"github.com/rosie-sparql/rosie/cmd/rosie/internal/rdffiles"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

// filesToLoad replaces each directory among the paths with its RDF files.
func filesToLoad(ctx context.Context, paths []string) (all []string, err error) {
	for _, path := range paths {
		info, err := os.Stat(path)
		if err != nil {
			return nil, err
		}
		if !info.IsDir() {
			all = append(all, path)
			continue
		}
		files, passed, err := rdffiles.In(path, rosiev1.RdfFormat_RDF_FORMAT_UNSPECIFIED)
		if err != nil {
			return nil, err
		}
		if passed != "" {
			slog.InfoContext(ctx, "passing over files", "files", passed)
		}
		for _, file := range files {
			all = append(all, file.Path)
		}
	}
	return all, nil
}
