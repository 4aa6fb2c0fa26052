package catalog

import (
	"errors"
	"io"
	"os"
	"runtime"
	"syscall"
)

// disk is every operation by which a writer changes the folder, so that a test
// can fail each in turn.
type disk interface {
	// CreateTemp is os.CreateTemp, whose files only their owner can read.
	CreateTemp(dir, pattern string) (file, error)
	Rename(from, to string) error
	Remove(path string) error
	// SyncDir makes the renames in dir durable.
	SyncDir(dir string) error
}

type file interface {
	io.WriteCloser
	Name() string
	Sync() error
}

type osDisk struct{}

func (osDisk) CreateTemp(dir, pattern string) (file, error) { return os.CreateTemp(dir, pattern) }
func (osDisk) Rename(from, to string) error                 { return os.Rename(from, to) }
func (osDisk) Remove(path string) error                     { return os.Remove(path) }
func (osDisk) SyncDir(dir string) error                     { return SyncDir(dir) }

// SyncDir makes the names in a folder durable, where the system can.
func SyncDir(dir string) error {
	if runtime.GOOS == "windows" {
		return nil // it cannot sync a folder
	}
	f, err := os.Open(dir)
	if err != nil {
		return err
	}
	err = f.Sync()
	if errors.Is(err, syscall.EINVAL) || errors.Is(err, errors.ErrUnsupported) {
		err = nil // nor can some network file systems
	}
	return errors.Join(err, f.Close())
}
