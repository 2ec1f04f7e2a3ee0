// Package rdffiles finds the files that a directory stands for in a load.
package rdffiles

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/rosie-sparql/rosie/cmd/rosie/internal/display"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/rdfio"
)

// ErrNone is the error for a directory with nothing to load.
var ErrNone = errors.New("no files with an RDF format's ending, such as .ttl or .nt.gz")

// File is a regular file in a known format.
type File struct {
	Path string
	Info fs.FileInfo
}

// In returns the RDF files below a directory in order of name, which are all its files if a format is given. It describes
// the others in passed. Like a shell's "*", it does not see hidden ones.
func In(directory string, format rosiev1.RdfFormat) (files []File, passed string, err error) {
	var others []string
	root := directory + string(filepath.Separator) // So that a link to a directory is followed.
	err = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		hidden := err == nil && path != root && strings.HasPrefix(entry.Name(), ".")
		switch {
		case hidden && entry.IsDir():
			return filepath.SkipDir
		case err != nil || hidden || entry.IsDir():
			return err
		}
		file := File{Path: path}
		if _, err := rdfio.DetectFormat(format, "", path); err == nil {
			if file.Info, err = os.Stat(path); err != nil {
				return err
			}
		}
		if file.Info != nil && file.Info.Mode().IsRegular() {
			files = append(files, file)
		} else {
			others = append(others, path)
		}
		return nil
	})
	if err != nil {
		return nil, "", err
	}
	if len(files) == 0 {
		return nil, "", fmt.Errorf("%s has %w", directory, ErrNone)
	}
	if len(others) > 0 {
		names := fmt.Sprintf("%q", others[:min(len(others), 5)])
		if names = names[1 : len(names)-1]; len(others) > 5 {
			names += " …"
		}
		passed = display.Count(uint64(len(others)), "file") + " with no RDF format: " + names
	}
	return files, passed, nil
}
