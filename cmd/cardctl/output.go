package main

import (
	"bufio"
	"errors"
	"io"
	"io/fs"
	"os"
)

// checkOutputs finds, before long work, that a file could not be written after it.
// It changes none of them, and passes over empty paths.
func checkOutputs(paths ...string) error {
	for _, path := range paths {
		info, err := os.Stat(path)
		if path == "" || err == nil && !info.Mode().IsRegular() && !info.IsDir() { // opening a pipe would end its reader
			continue
		}
		_, err = os.Lstat(path)
		isNew := errors.Is(err, fs.ErrNotExist)
		f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o666)
		if err != nil {
			return err
		}
		if err = f.Close(); isNew {
			err = errors.Join(err, os.Remove(path))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// writeOutput writes a file, unless its path is empty.
func writeOutput(path string, write func(io.Writer) error) error {
	if path == "" {
		return nil
	}
	f, err := os.Create(path)
	if err != nil {
		return err
	}
	w := bufio.NewWriter(f)
	if err = write(w); err == nil {
		err = w.Flush()
	}
	return errors.Join(err, f.Close())
}
