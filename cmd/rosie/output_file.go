package main

import (
	"bufio"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// outputFile takes its name only once it is whole, so that a failure leaves the file from before, or none.
type outputFile struct {
	*bufio.Writer
	file *os.File
	// target is empty for a device or a pipe, which is written to directly.
	target string
}

func createOutput(path string) (*outputFile, error) {
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		path = resolved
	}
	name, flags, mode, target := path+"."+rand.Text()[:8]+".partial", os.O_WRONLY|os.O_CREATE|os.O_EXCL, fs.FileMode(0o666), path
	if old, err := os.Stat(path); err == nil && old.Mode().IsRegular() {
		mode = old.Mode().Perm()
	} else if err == nil {
		name, flags, target = path, os.O_WRONLY, ""
	}
	file, err := os.OpenFile(name, flags, mode)
	if err != nil {
		return nil, fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
	}
	return &outputFile{Writer: bufio.NewWriterSize(file, 64<<10), file: file, target: target}, nil
}

func (f *outputFile) commit() error {
	if err := f.Flush(); err != nil {
		return err
	}
	if f.target == "" {
		return f.file.Close()
	}
	if err := errors.Join(f.file.Sync(), f.file.Close()); err != nil {
		return err
	}
	return os.Rename(f.file.Name(), f.target)
}

// discard does nothing after a commit.
func (f *outputFile) discard() {
	_ = f.file.Close()
	if f.target != "" {
		_ = os.Remove(f.file.Name())
	}
}
