package main

import (
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/rdfio"
)

// loadInput is a file to load, or standard input, which has no info.
type loadInput struct {
	path   string
	info   fs.FileInfo
	format rosiev1.RdfFormat
}

func (in loadInput) name() string {
	if in.info == nil {
		return "standard input"
	}
	return strings.ToValidUTF8(in.path, "?")
}

func (in loadInput) open(cmd *cobra.Command) (io.ReadCloser, error) {
	if in.info == nil {
		return io.NopCloser(cmd.InOrStdin()), nil
	}
	return os.Open(in.path)
}

// totalSize returns -1 if a pipe is among the inputs.
func totalSize(inputs []loadInput) (size int64) {
	for _, in := range inputs {
		if in.info == nil || !in.info.Mode().IsRegular() {
			return -1
		}
		size += in.info.Size()
	}
	return size
}

// findInputs finds all files and their formats first, so that a mistake in the last name does not end a long load.
func findInputs(cmd *cobra.Command, args []string, format rosiev1.RdfFormat) ([]loadInput, error) {
	var inputs []loadInput
	for i, arg := range args {
		in := loadInput{path: arg}
		var err error
		if arg != "-" {
			in.info, err = os.Stat(arg)
		} else if slices.Contains(args[:i], arg) {
			return nil, usagef("standard input can be read only once")
		}
		if err != nil {
			return nil, usagef("%w", err)
		}
		if in.info != nil && in.info.IsDir() {
			files, err := filesIn(cmd, arg, format)
			if err != nil {
				return nil, err
			}
			inputs = append(inputs, files...)
			continue
		}
		if in.format, err = rdfio.DetectFormat(format, "", arg); err != nil {
			return nil, usagef("the format of %s cannot be told from its name: give --format %s", in.name(), rdfio.FormatNames)
		}
		inputs = append(inputs, in)
	}
	return inputs, nil
}

// filesIn returns the RDF files below a directory in order of name, and says which others it passes over. Like a shell's
// "*", it does not see hidden ones.
func filesIn(cmd *cobra.Command, directory string, format rosiev1.RdfFormat) ([]loadInput, error) {
	var (
		files  []loadInput
		passed []string
	)
	root := directory + string(filepath.Separator) // So that a link to a directory is followed.
	err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		hidden := err == nil && path != root && strings.HasPrefix(entry.Name(), ".")
		switch {
		case hidden && entry.IsDir():
			return filepath.SkipDir
		case err != nil || hidden || entry.IsDir():
			return err
		}
		in := loadInput{path: path}
		if in.format, err = rdfio.DetectFormat(format, "", path); err == nil {
			if in.info, err = os.Stat(path); err != nil {
				return err
			}
		}
		if in.info != nil && in.info.Mode().IsRegular() {
			files = append(files, in)
		} else {
			passed = append(passed, path)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if len(files) == 0 {
		return nil, usagef("%s has no files with an RDF format's ending, such as .ttl or .nt.gz", directory)
	}
	if len(passed) > 0 {
		names := fmt.Sprintf("%q", passed[:min(len(passed), 5)])
		if names = names[1 : len(names)-1]; len(passed) > 5 {
			names += " …"
		}
		cmd.PrintErrf("Passing over %s with no RDF format: %s\n", counted(uint64(len(passed)), "file"), names)
	}
	return files, nil
}
