package main

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/rosie-sparql/rosie/cmd/rosie/internal/rdffiles"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/rdfio"
)

// loadInput is a file to load, or standard input, which has no info.
type loadInput struct {
	path string
	info fs.FileInfo
}

func (in loadInput) name() string {
	if in.info == nil {
		return "standard input"
	}
	return strings.ToValidUTF8(in.path, "?")
}

// base returns what relative IRIs resolve against without --base. A pipe has no lasting name to give them.
func (in loadInput) base() string {
	path, err := filepath.Abs(in.path)
	if err != nil || in.info == nil || !in.info.Mode().IsRegular() {
		return ""
	}
	return rdfio.FileIRI(path)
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
		if _, err := rdfio.DetectFormat(format, "", arg); err != nil {
			return nil, usagef("the format of %s cannot be told from its name: give --format %s", in.name(), rdfio.FormatNames)
		}
		inputs = append(inputs, in)
	}
	return inputs, nil
}

func filesIn(cmd *cobra.Command, directory string, format rosiev1.RdfFormat) ([]loadInput, error) {
	files, passed, err := rdffiles.In(directory, format)
	if errors.Is(err, rdffiles.ErrNone) {
		return nil, usagef("%w", err)
	}
	if passed != "" {
		cmd.PrintErrln("Passing over", passed)
	}
	inputs := make([]loadInput, len(files))
	for i, file := range files {
		inputs[i] = loadInput{path: file.Path, info: file.Info}
	}
	return inputs, err
}
